def records(stage):
    return {}
