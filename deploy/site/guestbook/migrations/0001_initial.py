from django.core.validators import FileExtensionValidator
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    operations = [
        migrations.CreateModel(
            name="Note",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("text", models.CharField(max_length=200)),
                (
                    "attachment",
                    models.FileField(
                        blank=True,
                        upload_to="notes",
                        validators=[FileExtensionValidator(["gif", "jpeg", "jpg", "pdf", "png", "txt", "webp", "zip"])],
                    ),
                ),
                ("slot", models.CharField(editable=False, max_length=3)),
                ("created", models.DateTimeField(auto_now_add=True)),
            ],
            options={"ordering": ["-id"]},
        ),
    ]
