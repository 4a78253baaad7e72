from django.contrib.admin.apps import AdminConfig


class PortalAdminConfig(AdminConfig):
    default_site = "prdportal.web.admin.PortalAdminSite"
