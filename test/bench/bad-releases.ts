// Edits of test/apps/shop. Each passes the health check. `unseen` ones need a login or a POST, or time, to show.
const VIEWS = "shop/views.py";
const PAGE = "shop/templates/page.html";

/** Puts a line at the top of a view. */
const begin = (view, line) => [VIEWS, new RegExp(`(def ${view}\\(.*\\n)`), `$1    ${line}\n`];
const HANG = '__import__("threading").Event().wait()';
const SLOW_QUERY =
  '__import__("django.db").db.connection.cursor().execute("SELECT count(*) FROM shop_product a, shop_product b, shop_product c WHERE c.id < 90 AND a.price + b.price > c.price").fetchall()';
const LIMIT = '__import__("resource").setrlimit(7, (200, 200))';
const migration = (operation) => [
  "shop/migrations/0002_change.py",
  /^/,
  `from django.db import migrations, models\nclass Migration(migrations.Migration):\n    dependencies = [("shop", "0001_initial")]\n    operations = [migrations.${operation}]\n`,
];

export const BAD_RELEASES = [
  { name: "A template does not compile", edits: [["shop/templates/product.html", "Buy", "{% buy %}"]] },
  { name: "A view has a NameError", edits: [[VIEWS, "category=number", "category=numbr"]] },
  { name: "A URL pattern is lost", edits: [[VIEWS, '    path("about/", about),\n', ""]] },
  {
    name: "A search's second page fails",
    edits: [begin("search", '"page" in request.GET and request.GET["page"] - 1')],
  },
  { name: "One product's page divides by 0", edits: [[VIEWS, "found.slug,", "100 / found.price,"]] },
  { name: "A page is blank", edits: [begin("about", "return HttpResponse()")] },
  { name: "A slow query on a list", slow: true, edits: [begin("category", SLOW_QUERY)] },
  { name: "The main page hangs", edits: [begin("home", HANG)] },
  { name: "A new style sheet is missing", edits: [[PAGE, "site.css", "theme.css"]] },
  {
    name: "Each page leaks file descriptors",
    edits: [begin("page", `${LIMIT}; [__import__("os").dup(2) for _ in range(20)]`)],
  },
  {
    name: "A column in use is dropped",
    edits: [["shop/models.py", /.*blurb.*\n/, ""], migration('RemoveField("product", "blurb")')],
  },
  {
    name: "A column in use is renamed",
    edits: [["shop/models.py", "blurb", "text"], migration('RenameField("product", "blurb", "text")')],
  },
  {
    name: "A table in use is dropped",
    edits: [
      ["shop/models.py", /class Offer[\s\S]*/, ""],
      [VIEWS, "Offer, ", ""],
      [VIEWS, "Offer.objects.count()", "0"],
      migration('DeleteModel("Offer")'),
    ],
  },
  {
    name: "A required column has no default",
    edits: [
      ["shop/models.py", /(class Order.*\n)/, "$1    amount = models.IntegerField(default=1)\n"],
      migration('AddField("order", "amount", models.IntegerField(default=1))'),
    ],
  },
  { name: "A POST fails", unseen: true, edits: [[VIEWS, 'POST["item"]', 'POST["product"]']] },
  {
    name: "A POST fails its CSRF check",
    unseen: true,
    edits: [[VIEWS, /csrf_exempt/g, "csrf_protect"]],
  },
  { name: "A POST hangs", unseen: true, edits: [begin("order", HANG)] },
  { name: "Every page fails when logged in", unseen: true, edits: [[PAGE, "{{ user }}", '{% url "profile" %}']] },
  {
    name: "A slow query when logged in",
    unseen: true,
    slow: true,
    edits: [[VIEWS, /(status=401\)\n)/, `$1    ${SLOW_QUERY}\n`]],
  },
  {
    name: "Each page leaks 2 MB when logged in",
    unseen: true,
    edits: [begin("page", '"user" in request.session and globals().setdefault("kept", []).append(b"x" * 2**21)')],
  },
];
