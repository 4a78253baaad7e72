"""All that the walk asks for."""

from tests.world import routes


def targets():
    """Each thing that can be asked for: its name among the expectations, its route, and the API's endpoint."""
    for route in routes():
        for endpoint in route.endpoints.values():
            yield f"{route.view.initkwargs['basename']}.{endpoint.name.rstrip('_')}", route, endpoint
        if not route.endpoints and not route.name.lstrip("/").startswith("admin"):
            yield route.name, route, None
