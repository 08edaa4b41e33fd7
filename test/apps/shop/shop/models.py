from django.db import models


class Product(models.Model):
    slug = models.CharField(max_length=50, unique=True)
    category = models.IntegerField()
    price = models.IntegerField()
    blurb = models.CharField(max_length=200, default="")


class Order(models.Model):
    item = models.CharField(max_length=50)


class Offer(models.Model):
    text = models.CharField(max_length=50)
