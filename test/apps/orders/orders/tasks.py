from .wsgi import application  # noqa: F401
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from .models import Order


def pack(number):
    default_storage.save(f"labels/{number}.txt", ContentFile(f"order {number}"))
    Order.objects.filter(pk=number).update(state="packed")


def ship():
    print("shipped", Order.objects.filter(state="packed").update(state="shipped"))
