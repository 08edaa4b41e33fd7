"""A Flask site with a login, uploads and a streamed download. test/apps/django answers the same requests."""
import hashlib
import os
import time

from flask import Flask, Response, abort, redirect, request, send_from_directory, session, stream_with_context
from werkzeug.utils import secure_filename

UPLOADS = os.environ["SLOTS_MEDIA_DIR"]
application = Flask(__name__)
application.secret_key = os.environ["SECRET_KEY"]


@application.before_request
def require_login():
    if request.endpoint not in ("home", "login") and "user" not in session:
        return redirect("/login")


@application.get("/")
def home():
    return "welcome"


@application.route("/login", methods=["GET", "POST"])
def login():
    if request.method == "GET":
        return "who are you?"
    if request.form["password"] != "open sesame":
        abort(401)
    session["user"] = request.form["username"]
    return redirect("/me")


@application.get("/me")
def me():
    return session["user"]


@application.post("/upload")
def upload():
    file = request.files["file"]
    path = os.path.join(UPLOADS, secure_filename(file.filename))
    file.save(path)
    with open(path, "rb") as saved:
        return hashlib.md5(saved.read()).hexdigest()


@application.get("/files/<name>")
def download(name):
    return send_from_directory(UPLOADS, name)


@application.get("/export")
def export():
    def rows():
        for number in range(40):
            time.sleep(0.02)
            yield f"{session['user']},{number}\n" * 500

    return Response(stream_with_context(rows()), mimetype="text/csv")
