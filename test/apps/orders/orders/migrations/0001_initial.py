from django.db import migrations, models


class Migration(migrations.Migration):
    fields = [("id", models.AutoField(primary_key=True)), ("state", models.TextField(default="new"))]
    operations = [migrations.CreateModel("Order", fields)]
