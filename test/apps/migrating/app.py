"""Settings, URLs and the WSGI app. A test writes shop/models.py and its migrations."""

import json
import os

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "app")
SECRET_KEY = "test"
ALLOWED_HOSTS = ["*"]
ROOT_URLCONF = "urls"
INSTALLED_APPS = ["shop"]
DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
DATABASES = {"default": json.loads(os.environ["DATABASE"])}


def create():
    from django.core.wsgi import get_wsgi_application

    return get_wsgi_application()
