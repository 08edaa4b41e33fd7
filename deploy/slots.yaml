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

packages: [python3-django, libjs-jquery] # for slots provision; the admin links to this jQuery

build:
  - python manage.py collectstatic --noinput

hooks:
  migrate:
    - python manage.py migrate --noinput

shared: [data/] # the database and the secret key
static: { url: /static/, from: staticfiles }
media: { url: /media/, public: true }

health: { path: /healthz }
warmup: { paths: [/, /admin/login/] }

# The rig of ../docker-compose.yml, by two ways in: slots docker init, slots ssh deploy
targets:
  docker:
    root: /srv/slots/example
    services: supervisor
    proxy: &proxy
      listen: 0.0.0.0:8090
      # Requests to a published port arrive from Docker's gateway.
      allow: [127.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16]
    hosts:
      - { host: "docker:deploy@nginx", roles: [proxy] }
      - { host: "docker:deploy@app1", roles: [app], address: 172.29.84.11 }
      - { host: "docker:deploy@app2", roles: [app], address: 172.29.84.12 }

  ssh:
    root: /srv/slots/example
    services: supervisor
    proxy: *proxy
    ssh: { identity: keys/id, known_hosts: keys/known_hosts }
    hosts:
      - { host: "deploy@127.0.0.1:2220", name: nginx, roles: [proxy] }
      - { host: "deploy@127.0.0.1:2221", name: app1, roles: [app], address: 172.29.84.11 }
      - { host: "deploy@127.0.0.1:2222", name: app2, roles: [app], address: 172.29.84.12 }
