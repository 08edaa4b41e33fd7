"""Reads the settings of an app that load.py has loaded. Its only secrets are the logins."""
import gc
import glob
import hashlib
import inspect
import io
import logging
import os
import re
import sys
import uuid
from urllib.parse import unquote, urljoin, urlsplit
from wsgiref.util import setup_testing_defaults

from .load import is_ours

UPLOADS = re.compile(r"UPLOAD|ATTACHMENT|^(\w+_)?MEDIA_(ROOT|DIR|FOLDER|PATH)$")
PLACE = re.compile(r"(FOLDER|DIR|DIRECTORY|ROOT|PATH|DEST|LOCATION)S?$")
NOT_DATA = "STATIC|LOCALE|TEMPLATE|FIXTURE|COMPRESS|SASS|WEBPACK|VITE|BUILD|DIST|NODE|FRONT|MEDIA|DOCS|ENV"
DATA_FOLDER = re.compile(rf"^(?!.*({NOT_DATA})).*_(FOLDER|DIR|DIRECTORY|ROOT)$")
SQLITE_FILE = re.compile(r"[^:\n]+\.(sqlite3?|db)$")
PLAIN_ROUTE = re.compile(r"/[\w./-]*$")
MEANT = re.compile(r"/_?(health\w*|ping|up|ready\w*|livez)/?$")
PLACEHOLDER = re.compile(r"(?i)^(secret|dev(elopment)?|test)([-_ ]?key)?$|not[-_ ](so|very|a)[-_ ]secret|change[-_ ]?(me|this)")
RISKY = re.compile(r"log_?out|sign_?out|delete|remove|reset|stream|export|debug|shutdown|clear")


def report(app, asked, written, has_stand_ins):
    flask = flask_in(app)
    if "django.conf" in sys.modules and sys.modules["django.conf"].settings.configured:
        found, config = of_django()
    elif flask:
        found, config = of_flask(flask)
    else:
        routes = [route.path for route in getattr(app, "routes", []) if "GET" in (getattr(route, "methods", None) or [])]
        found, config = {"framework": None, "routes": routes}, {}
    found["databases"] = found.get("databases", []) + engines()
    named = places({**module_globals(), **config}, getattr(flask, "root_path", None))
    found["places"] = found.get("places", []) + named + [{"path": path, "kind": kind} for path, kind in written.items()]
    for place in found["places"]:
        place["real"] = os.path.realpath(place["path"])
    key = config.get("SECRET_KEY")
    found["secret"] = key and {
        "digest": hashlib.sha256(f"{asked['salt']}{key}".encode()).hexdigest(),
        "from": next((name for name, value in os.environ.items() if value == key), None),
        "placeholder": bool(PLACEHOLDER.search(str(key))),
    } or None
    if "media" in found and app is not None:
        found["media"]["access"] = media_access(app, found, asked["trial"] and asked.get("host"))
    # A page that needs a database server would only fail.
    is_contained = all(one["kind"] == "sqlite" and is_ours(one["path"] or "") for one in found["databases"])
    host = asked.get("host") if is_contained and not has_stand_ins else None
    found["pages"] = pages(found.pop("routes"), found.pop("login", None), host, flask, found["framework"])
    return found


def partial_report(asked, written):
    """Of an app whose loading stopped halfway. It fails if that was before the framework had its settings."""
    apps = getattr(sys.modules.get("django.apps"), "apps", None)
    if apps and apps.models_ready:
        from django.conf import settings

        apps.ready = True
        settings.ROOT_URLCONF = type("NoRoutes", (), {"urlpatterns": []})
    elif not flask_in(None):
        raise LookupError("no framework has its settings yet")
    return {**report(None, {**asked, "host": None}, written, True), "partial": True}


def flask_in(app):
    """Middleware may stand before it."""
    kind = getattr(sys.modules.get("flask"), "Flask", None)
    if kind is None or isinstance(app, kind):
        return kind and app
    return next((one for one in gc.get_objects() if issubclass(type(one), kind)), None)


def database(kind, name, user, password, host, port, options):
    if "sqlite" not in kind and "spatialite" not in kind:
        parts = {"name": name, "user": user, "password": password, "host": host, "port": port}
        holders = {part: [key for key, held in os.environ.items() if value and held == str(value)] for part, value in parts.items()}
        found = {"kind": "postgres" if "postg" in kind else kind.split(".")[-1], "host": str(host or ""), "from": holders}
        given = {**parts, **(options or {})}
        return {**found, "login": {key: str(value) for key, value in given.items() if value and not isinstance(value, dict)}}
    name = re.sub(r"^file:|\?.*", "", str(name or ""))
    path = os.path.abspath(name) if name and "memory" not in os.path.basename(name) else None
    return {"kind": "sqlite", "path": path, "real": path and os.path.realpath(path)}


def engines():
    kind = getattr(sys.modules.get("sqlalchemy.engine"), "Engine", None)
    urls = [one.url for one in gc.get_objects() if issubclass(type(one), kind)] if kind else []
    return [database(url.get_backend_name(), url.database, url.username, url.password, url.host, url.port, url.query) for url in urls]


def of_django():
    import django
    from django.apps import apps
    from django.conf import settings
    from django.core.files.storage import FileSystemStorage
    from django.core.management import get_commands
    from django.urls import NoReverseMatch, Resolver404, get_resolver, resolve, reverse

    if not apps.ready:
        django.setup()
    config = {name: getattr(settings, name) for name in dir(settings) if name.isupper()}
    routes = list(django_routes(get_resolver().url_patterns, "/"))
    try:
        routes += [resolve("/") and "/"]
    except Resolver404:
        pass
    try:
        login = reverse("admin:login")
    except NoReverseMatch:
        login = None
    admin_from = next((name for name, value in os.environ.items() if login == f"/{value}login/"), None)
    # An address that is kept in a variable is a secret, and must not end up in slots.yaml.
    if login and any(re.search(r"ADMIN_(URL|PATH)$", name) for name in os.environ):
        login = None
    media = os.path.abspath(settings.MEDIA_ROOT) if settings.MEDIA_ROOT else None
    storage = storage_class(settings, "default", "DEFAULT_FILE_STORAGE")
    is_local = issubclass(storage, FileSystemStorage)
    folders = [media] if media and is_local else []
    for field in (field for model in apps.get_models() for field in model._meta.fields):
        try:
            if not isinstance(getattr(field, "storage", None), FileSystemStorage):
                continue
        except Exception:  # A storage is made on first use, which may never come.
            continue
        # With no MEDIA_ROOT, uploads go below the working folder.
        below = field.upload_to.split("%")[0].split("/")[0] if isinstance(field.upload_to, str) else ""
        location = field.storage.location
        folders.append(os.path.join(location, below) if location == os.getcwd() and below else location)
    return {
        "framework": "Django",
        "module": settings.SETTINGS_MODULE,
        "debug": bool(settings.DEBUG),
        "hosts": [str(host) for host in settings.ALLOWED_HOSTS],
        "https": bool(settings.SECURE_SSL_REDIRECT),
        "databases": [
            database(one["ENGINE"], *map(one.get, ("NAME", "USER", "PASSWORD", "HOST", "PORT", "OPTIONS")))
            for one in settings.DATABASES.values()
            if "dummy" not in one.get("ENGINE", "dummy")
        ],
        "places": [{"path": str(path), "kind": "uploads"} for path in dict.fromkeys(folders)],
        "media": {"url": str(settings.MEDIA_URL or ""), "path": media, "remote": not is_local},
        "static": django_static(settings) if apps.is_installed("django.contrib.staticfiles") else None,
        "commands": [name for name, owner in get_commands().items() if is_ours(getattr(sys.modules.get(owner), "__file__", None) or "/")],
        "uncompiled": uncompiled([*settings.LOCALE_PATHS, *(f"{one.path}/locale" for one in apps.get_app_configs())]) if settings.USE_I18N else [],
        "routes": routes,
        "login": login,
        "adminFrom": admin_from,
        "cachesInRedis": any("redis" in one.get("BACKEND", "").lower() for one in settings.CACHES.values()),
    }, config


def uncompiled(folders):
    """The project's translations that Django would pass over in silence."""
    sources = (path for folder in folders for path in glob.glob(f"{glob.escape(os.path.abspath(folder))}/*/LC_MESSAGES/*.po"))
    return sorted({path for path in sources if is_ours(path) and not os.path.exists(f"{path[:-2]}mo")})


def storage_class(settings, alias, older):
    from django import VERSION
    from django.utils.module_loading import import_string

    name = settings.STORAGES.get(alias, {}).get("BACKEND") if VERSION >= (4, 2) else getattr(settings, older)
    return import_string(name or "django.core.files.storage.FileSystemStorage")


def django_static(settings):
    from django.contrib.staticfiles.storage import ManifestFilesMixin
    from django.core.files.storage import FileSystemStorage

    storage = storage_class(settings, "staticfiles", "STATICFILES_STORAGE")
    folders = [one[1] if isinstance(one, (list, tuple)) else one for one in settings.STATICFILES_DIRS]
    return {
        "url": str(settings.STATIC_URL or ""),
        "path": os.path.abspath(settings.STATIC_ROOT) if settings.STATIC_ROOT else None,
        "remote": not issubclass(storage, FileSystemStorage),
        "manifest": issubclass(storage, ManifestFilesMixin),
        "compress": "compressor" in settings.INSTALLED_APPS and bool(getattr(settings, "COMPRESS_OFFLINE", False)),
        "sources": [os.path.abspath(folder) for folder in folders],
        "absent": [os.path.abspath(folder) for folder in folders if not os.path.isdir(folder)],
    }


def media_access(app, found, host):
    """Whether the app itself gives uploads to anyone. Only a trial, which names a host, may put files there and try."""
    from django.urls import Resolver404, get_resolver, resolve
    from django.views.static import serve

    media = found["media"]
    prefix = unquote(media["url"])
    if not media["path"] or media["remote"] or not re.match(r"/[^/]", prefix):
        return "none"
    try:
        view = resolve(f"{prefix}a.txt").func
    except Resolver404:
        view = None
    # A route of its own below the prefix, such as /media/invoices/<id>, is there to keep some of the files back.
    if any(is_guard(route, callback, prefix, serve) for route, callback in django_views(get_resolver().url_patterns, "/")):
        return "guarded"
    # Django's helper for development adds its route only while DEBUG is on.
    if view is serve and found["debug"]:
        return "none"
    is_open = all(is_given(app, host, media["path"], prefix, one) for one in upload_folders()) if host else view is serve
    return "open" if is_open else "guarded" if view else "none"


def is_guard(route, view, prefix, serve):
    return view is not serve and route.startswith(prefix) and bool(re.match(r"[\w-]", route[len(prefix) :]))


def django_views(patterns, prefix):
    for one in patterns:
        route = prefix + str(one.pattern).lstrip("^").replace("\\", "")
        yield from django_views(one.url_patterns, route) if hasattr(one, "url_patterns") else [(route, one.callback)]


def upload_folders():
    """Below MEDIA_ROOT. A view or a middleware may guard only some of them."""
    from django.apps import apps

    named = [getattr(field, "upload_to", "") for model in apps.get_models() for field in model._meta.fields]
    plain = [os.path.dirname(one.split("%")[0]) if "%" in one else one for one in named if isinstance(one, str)]
    return sorted({"", "private", "protected", *(one.strip("/") for one in plain)})


def is_given(app, host, root, prefix, folder):
    """Puts a file among the uploads, and asks the whole WSGI app for it, with no login."""
    name, content = os.path.join(folder, f"{uuid.uuid4().hex}.txt"), uuid.uuid4().hex.encode()
    environ = {"PATH_INFO": prefix + name, "HTTP_HOST": host, "wsgi.url_scheme": "https", "wsgi.input": io.BytesIO()}
    setup_testing_defaults(environ)
    environ.update(HTTP_X_FORWARDED_PROTO="https", REMOTE_ADDR="203.0.113.1")
    logging.disable(logging.CRITICAL)
    try:
        os.makedirs(os.path.join(root, folder), exist_ok=True)
        with open(os.path.join(root, name), "wb") as file:
            file.write(content)
        return b"".join(as_wsgi(app)(environ, lambda *_: None)) == content
    except Exception:
        return False


def as_wsgi(app):
    """An ASGI app is asked through Django's WSGI handler, which has the same routes and middleware."""
    from django.core.handlers.wsgi import WSGIHandler

    return WSGIHandler() if any(map(inspect.iscoroutinefunction, (app, type(app).__call__))) else app


def django_routes(patterns, prefix):
    for one in patterns:
        route = prefix + str(one.pattern).lstrip("^").rstrip("$")
        if not hasattr(one, "url_patterns"):
            yield route
        elif PLAIN_ROUTE.match(route) and one.app_name != "admin":
            yield from django_routes(one.url_patterns, route)


def of_flask(app):
    if "sqlalchemy" in app.extensions:
        # Flask-SQLAlchemy 2 makes its engine on first use.
        with app.app_context():
            extension = app.extensions["sqlalchemy"]
            getattr(getattr(extension, "db", extension), "engine", None)
    only = only_name(app)
    trusted = [only] if only else app.config.get("TRUSTED_HOSTS")
    return {
        "framework": "Flask",
        "debug": bool(app.debug),
        "hosts": [str(host) for host in trusted] if trusted else ["*"],
        "hostsKey": "SERVER_NAME" if only else "TRUSTED_HOSTS",
        "places": [{"path": app.instance_path, "kind": "folder"}] if os.path.isdir(app.instance_path) else [],
        "static": {"url": app.static_url_path, "path": app.static_folder} if os.path.isdir(app.static_folder or "") else None,
        "routes": [rule.rule for rule in app.url_map.iter_rules() if "GET" in (rule.methods or [])],
    }, dict(app.config)


def only_name(app):
    """Some versions of Flask and Werkzeug answer 404 under any name but SERVER_NAME."""
    name = app.config.get("SERVER_NAME")
    if not name or app.config.get("TRUSTED_HOSTS") or getattr(app, "subdomain_matching", False):
        return None
    adapter = app.test_request_context(base_url="http://another.invalid").url_adapter
    return re.sub(r":\d+$", "", name.lower()) if adapter and adapter.subdomain == "<invalid>" else None


def module_globals():
    ours = [one for one in list(sys.modules.values()) if is_ours(str(getattr(one, "__dict__", {}).get("__file__") or "/"))]
    # Settings modules are read through the framework, which knows which of them won.
    ours = [one for one in ours if not re.search(r"settings|config", one.__name__) or "django" not in sys.modules]
    return {name: value for one in ours for name, value in vars(one).items() if name.isupper()}


def places(config, package):
    """The files and folders that settings name for data."""
    found = []
    for name, value in config.items():
        if not issubclass(type(value), (str, os.PathLike)) or name == "MEDIA_ROOT" and "django" in sys.modules:
            continue
        text = os.fspath(value)
        if SQLITE_FILE.match(text) and re.search(r"DATABASE|DB|SQLITE", name):
            kind = "sqlite"
        elif text and "://" not in text and UPLOADS.search(name) and PLACE.search(name):
            kind = "uploads"
        elif DATA_FOLDER.search(name) and os.path.isabs(text) and not os.path.exists(text):
            kind = "folder"
        else:
            continue
        # Django's apps take a relative folder to be below MEDIA_ROOT.
        if not os.path.isabs(text) and "INSTALLED_APPS" in config:
            continue
        beside = os.path.join(package or "", text)
        found.append({"path": os.path.abspath(beside if os.path.exists(beside) else text), "kind": kind})
    return found


def pages(routes, login, host, flask, framework):
    """Pages that could be checked, the best first, with their status where they could be requested."""
    plain = [route for route in dict.fromkeys(routes) if PLAIN_ROUTE.match(route) and not RISKY.search(route)]
    meant = sorted(filter(MEANT.search, plain), key=len)[:2]
    logins = [route for route in plain if re.search(r"/(log|sign)[_-]?in/?$", route)][:1]
    best = [*meant, *(["/"] if "/" in plain else []), *([login] if login else logins)]
    if not host or framework is None:
        return [{"path": path, "status": None} for path in list(dict.fromkeys(best + plain))[:100]]
    logging.disable(logging.CRITICAL)  # Or an error would be mailed to the admins.
    found = []
    for path in list(dict.fromkeys(best + plain))[:12]:
        # Any other page may do something, so it is requested only when all the usual ones are refused.
        if path not in best and any(one["status"] >= 500 for one in found):
            break
        found.append({"path": path, "status": status_of(path, host, flask if framework == "Flask" else None)})
        if found[-1]["status"] < 300 or found[-1]["status"] >= 500 and path in meant:
            break
    return found


def status_of(path, host, flask):
    url = f"http://{host}{path}"
    for _ in range(6):
        scheme, name, path, query, _ = urlsplit(url)
        if name != host:
            break
        try:
            if flask:
                answer = flask.test_client().get(f"{path}?{query}", base_url=f"{scheme}://{host}")
            else:
                from django.test import Client

                answer = Client(HTTP_HOST=host).get(f"{path}?{query}", secure=scheme == "https")
        except Exception:
            return 500
        if not 300 <= answer.status_code < 400:
            return answer.status_code
        url = urljoin(url, answer.headers.get("Location", "") if flask else answer.get("Location", ""))
    return 302
