from django.core.validators import FileExtensionValidator
from django.db import models

# Uploads are served from the site's own name, so nothing that a browser would run (HTML, SVG) is accepted.
EXTENSIONS = ["gif", "jpeg", "jpg", "pdf", "png", "txt", "webp", "zip"]


class Note(models.Model):
    text = models.CharField(max_length=200)
    attachment = models.FileField(upload_to="notes", blank=True, validators=[FileExtensionValidator(EXTENSIONS)])
    slot = models.CharField(max_length=3, editable=False)
    created = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self):
        return self.text
