from tests.access.writes import Write


def denials(stage, found):
    yield Write("settlements:dismiss settlements.dismiss")
