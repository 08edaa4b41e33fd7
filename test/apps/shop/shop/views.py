from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path
from django.views.decorators.csrf import csrf_exempt

from shop.models import Offer, Order, Product


def page(request, title, products=(), template="page.html"):
    return render(request, template, {"title": title, "products": products, "user": request.session.get("user")})


def home(request):
    return page(request, f"{Offer.objects.count()} offers", Product.objects.all()[:5])


def about(request):
    return page(request, "About us")


def category(request, number):
    return page(request, f"Category {number}", Product.objects.filter(category=number)[:10])


def product(request, slug):
    found = get_object_or_404(Product, slug=slug)
    return page(request, found.slug, [found], "product.html")


def search(request):
    return page(request, "Results", Product.objects.filter(slug__contains=request.GET["q"])[:10])


def prices(request):
    return JsonResponse(dict(Product.objects.values_list("slug", "price")[:20]))


def login(request):
    request.session["user"] = request.POST["user"]
    return HttpResponse("welcome")


def account(request):
    if "user" not in request.session:
        return HttpResponse(status=401)
    return page(request, f"{Order.objects.count()} orders")


@csrf_exempt
def order(request):
    Order.objects.create(item=request.POST["item"])
    return HttpResponse("thank you")


urlpatterns = [
    path("", home),
    path("healthz", lambda request: HttpResponse("ok")),
    path("about/", about),
    path("categories/<int:number>/", category),
    path("products/<slug>/", product),
    path("search/", search),
    path("api/prices", prices),
    path("login/", login),
    path("account/", account),
    path("order/", order),
]
