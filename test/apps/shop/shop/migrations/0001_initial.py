from django.db import migrations, models


def stock(apps, _editor):
    product = apps.get_model("shop", "Product")
    product.objects.bulk_create(product(slug=f"item-{n}", category=n % 5, price=n) for n in range(200))


def key():
    return ("id", models.AutoField(primary_key=True))


class Migration(migrations.Migration):
    operations = (
        migrations.CreateModel(
            "Product",
            [
                key(),
                ("slug", models.CharField(max_length=50, unique=True)),
                ("category", models.IntegerField()),
                ("price", models.IntegerField()),
                ("blurb", models.CharField(max_length=200, default="")),
            ],
        ),
        migrations.CreateModel("Order", [key(), ("item", models.CharField(max_length=50))]),
        migrations.CreateModel("Offer", [key(), ("text", models.CharField(max_length=50))]),
        migrations.RunPython(stock),
    )
