# Untested: no image has been built from this file. See docs/deployment.md.
FROM docker.io/library/python:3.11-slim

COPY requirements.txt /src/
RUN pip install --no-cache-dir --requirement /src/requirements.txt
COPY pyproject.toml README.md /src/
COPY prdportal /src/prdportal
COPY registrations /src/registrations
COPY settlements /src/settlements
COPY billing /src/billing
COPY templates /src/templates
COPY static /src/static
COPY docs /src/docs
RUN pip install --no-cache-dir --no-deps /src && useradd --create-home portal

USER portal
WORKDIR /home/portal
EXPOSE 8000
CMD ["gunicorn", "prdportal.wsgi", "--bind=0.0.0.0:8000", "--workers=2", "--threads=8", "--timeout=600"]
