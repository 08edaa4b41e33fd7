# A working deployment. In this folder: slots init
name: example
source: site
root: .

app:
  wsgi: website.wsgi:application
  workers: 4
  env:
    # Every name under proxy.live and proxy.stage. Django answers 400 to any other.
    ALLOWED_HOSTS: live.localhost stage.localhost localhost 127.0.0.1

build:
  - python manage.py collectstatic --noinput

hooks:
  migrate:
    - python manage.py migrate --noinput

shared: [data/] # the database and the secret key
static: { url: /static/, from: staticfiles }
media: { url: /media/ }

health: { path: /healthz }
warmup: { paths: [/, /admin/login/] }
