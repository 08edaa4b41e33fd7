FROM python:3-slim
WORKDIR /srv/app
COPY . .
CMD ["python3", "server.py"]
