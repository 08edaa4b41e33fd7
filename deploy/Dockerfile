# A host of the rig: what `slots provision` would install, sshd, and the login `deploy`.
ARG BASE=debian:bookworm-slim
FROM $BASE

RUN set -- nginx uwsgi-core uwsgi-plugin-python3 python3-venv python3-django libjs-jquery \
      openssh-server supervisor sudo; \
    dpkg -s "$@" >/dev/null 2>&1 || { \
      apt-get update && \
      DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@" && \
      rm -rf /var/lib/apt/lists/*; }

# No key is part of the image. The password * matches nothing, and unlike ! it lets sshd accept a key.
RUN rm -f /etc/ssh/ssh_host_* && \
    useradd --create-home --shell /bin/bash --password '*' deploy && \
    printf 'Defaults !fqdn\ndeploy ALL=(ALL) NOPASSWD: ALL\n' >/etc/sudoers.d/deploy

COPY conf/supervisor.conf.j2 deploy/rig/ /opt/rig/
RUN cd /opt/rig && install -m 755 make-keys start-host /usr/local/bin/ && \
    install -m 644 sshd.conf /etc/supervisor/conf.d/
