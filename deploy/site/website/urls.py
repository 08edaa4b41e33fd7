from django.contrib import admin
from django.urls import path

from guestbook import views

urlpatterns = [
    path("", views.home, name="home"),
    path("healthz", views.healthz),
    path("echo", views.echo),
    path("admin/", admin.site.urls),
]
