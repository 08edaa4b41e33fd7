"""A small ASGI app for the scenario tests. It has the routes of the WSGI app beside it, and a websocket."""
import asyncio
import json
import os

SLOT = os.environ["SLOTS_SLOT"]


async def echo(receive, send):
    while (event := await receive())["type"] != "websocket.disconnect":
        if event["type"] == "websocket.connect":
            await send({"type": "websocket.accept"})
        else:
            await send({"type": "websocket.send", "text": f"{SLOT} {event['text']}"})


async def app(scope, receive, send):
    if scope["type"] == "websocket":
        return await echo(receive, send)
    if scope["type"] != "http":
        return
    path, query, size, more = scope["path"], scope["query_string"].decode(), 0, True
    while more:
        event = await receive()
        size, more = size + len(event.get("body", b"")), event.get("more_body")

    async def begin(kind):
        await send({"type": "http.response.start", "status": 200, "headers": [(b"content-type", kind)]})

    async def write(data, more=True):
        await send({"type": "http.response.body", "body": data, "more_body": more})

    if path == "/die":
        os._exit(1)
    if path == "/events":
        await begin(b"text/event-stream")
        gone = asyncio.ensure_future(receive())
        while not gone.done():
            await write(f"data: {SLOT}\n\n".encode())
            await asyncio.sleep(0.1)
        return
    if path == "/big":
        await begin(b"application/octet-stream")
        for _ in range(int(query)):
            await write(b"x" * (1 << 20))
        return await write(b"", False)
    value = {"slot": SLOT, "pid": os.getpid(), "size": size}
    if path == "/slow":
        open(os.path.join(os.environ["SLOTS_MEDIA_DIR"], f"{SLOT}.slow"), "w").close()
        await asyncio.sleep(float(query))
    if path == "/env":
        value = dict(os.environ)
    if path == "/file":
        with open(query) as file:
            value = file.read()
    await begin(b"application/json")
    await write(json.dumps(value).encode(), False)
