from django.db import migrations
from django.db.models import OuterRef, Subquery

HOLDER_ROUND = 1


def name_the_askers(apps, schema_editor):
    """A holder's review of a release request named PJM as its provider, to keep it from the asker."""
    requests = apps.get_model("registrations", "ReleaseRequest").objects
    reviews = apps.get_model("reviews", "Review").objects
    reviews.filter(kind="release", round=HOLDER_ROUND, subject_id__in=requests.values("pk")).update(
        provider=Subquery(requests.filter(pk=OuterRef("subject_id")).values("asker")), is_anonymous=True
    )


def name_pjm(apps, schema_editor):
    """Without the flag, these rows would show the asker who the holder is."""
    pjm = apps.get_model("accounts", "Organization").objects.filter(roles__contains=["PJM"]).first()
    apps.get_model("reviews", "Review").objects.filter(is_anonymous=True).update(provider=pjm)


class Migration(migrations.Migration):
    dependencies = [("reviews", "0002_anonymous_reviews"), ("registrations", "0001_initial")]

    operations = [migrations.RunPython(name_the_askers, name_pjm)]
