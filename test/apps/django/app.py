"""A Django site with a login, uploads and a streamed download. test/apps/flask answers the same requests."""
import hashlib
import os
import time

from django.conf import settings
from django.core.wsgi import get_wsgi_application

settings.configure(
    SECRET_KEY=os.environ["SECRET_KEY"],
    ALLOWED_HOSTS=["*"],
    ROOT_URLCONF=__name__,
    LOGIN_URL="/login",
    MEDIA_ROOT=os.environ["SLOTS_MEDIA_DIR"],
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "data/db.sqlite3", "OPTIONS": {"timeout": 30}}},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
)
application = get_wsgi_application()

from django.contrib import auth
from django.contrib.auth.decorators import login_required
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.http import FileResponse, HttpResponse, HttpResponseRedirect, StreamingHttpResponse
from django.urls import path
from django.views.decorators.csrf import ensure_csrf_cookie


@ensure_csrf_cookie
def login(request):
    if request.method == "GET":
        return HttpResponse("who are you?")
    user = auth.authenticate(username=request.POST["username"], password=request.POST["password"])
    if not user:
        return HttpResponse(status=401)
    auth.login(request, user)
    return HttpResponseRedirect("/me")


def upload(request):
    file = request.FILES["file"]
    with default_storage.open(default_storage.save(file.name, file)) as saved:
        return HttpResponse(hashlib.md5(saved.read()).hexdigest())


def export(request):
    def rows():
        for number in range(40):
            time.sleep(0.02)
            yield f"{request.user.username},{number}\n" * 500

    return StreamingHttpResponse(rows(), content_type="text/csv")


urlpatterns = [
    path("", lambda request: HttpResponse("welcome")),
    path("login", login),
    path("me", login_required(lambda request: HttpResponse(request.user.username))),
    path("upload", login_required(upload)),
    path("files/<name>", login_required(lambda request, name: FileResponse(default_storage.open(name)))),
    path("export", login_required(export)),
]

if __name__ == "__main__":
    call_command("migrate", verbosity=0)
    users = auth.get_user_model().objects
    for name in {"ada", "bob", "cyd"} - set(users.values_list("username", flat=True)):
        users.create_user(name, password="open sesame")
