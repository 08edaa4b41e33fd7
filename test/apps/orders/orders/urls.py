import os

from django.http import JsonResponse
from django.urls import path
from redis import Redis
from rq import Queue

from .models import Order


def states(request):
    return JsonResponse([order.state for order in Order.objects.order_by("pk")], safe=False)


def place(request):
    number = Order.objects.create().pk
    Queue(connection=Redis.from_url(os.environ["REDIS_URL"])).enqueue("orders.tasks.pack", number)
    return JsonResponse(number, safe=False)


urlpatterns = [path("", states), path("place", place)]
