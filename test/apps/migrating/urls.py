from django.http import HttpResponse
from django.urls import path

from shop.models import Item

urlpatterns = [
    path("", lambda request: HttpResponse("well")),
    path("add", lambda request: HttpResponse(Item.objects.get(pk=Item.objects.create().pk).pk)),
]
