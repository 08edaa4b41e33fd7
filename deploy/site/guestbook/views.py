import os

from django.forms import modelform_factory
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from .models import Note

SLOT = os.environ.get("SLOTS_SLOT", "-")
REVISION = os.environ.get("SLOTS_REVISION", "unknown")

NoteForm = modelform_factory(Note, fields=["text", "attachment"])


def home(request):
    posted = request.method == "POST"
    form = NoteForm(request.POST, request.FILES, instance=Note(slot=SLOT)) if posted else NoteForm()
    if form.is_valid():
        form.save()
        return redirect("home")
    context = {
        "slot": SLOT,
        "revision": REVISION,
        "client": request.headers.get("X-Forwarded-For", request.META.get("REMOTE_ADDR", "")).split(",")[-1].strip(),
        "form": form,
        "notes": Note.objects.all()[:10],
    }
    return render(request, "guestbook/home.html", context, status=400 if posted else 200)


def healthz(request):
    """Reads a whole row, so a build whose migrations have not run is not healthy."""
    Note.objects.first()
    return HttpResponse("ok\n", content_type="text/plain")


@csrf_exempt
@require_POST
def echo(request):
    """Answers with the request's body, so that a load test can tell that each answer is its own."""
    return HttpResponse(request.body, content_type="application/octet-stream")
