from registrations.models import Registration


def records(stage):
    confirmed = Registration.objects.filter(provider__code="CSPA", edc__code="EDCA", status="CONFIRMED")
    return {"registration": confirmed.filter(enrolments__lse__code="LSEA")}
