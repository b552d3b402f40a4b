"""Receives files in Segwatch's wire format from a queue into a folder.

    SEGWATCH_URL=amqp://USER:PASSWORD@HOST python3 consume.py QUEUE FOLDER

It needs the transfer-id header. Clear FOLDER/.parts of abandoned transfers now and then.
"""
import hashlib
import json
import os
import shutil
import struct
import sys
from pathlib import Path

import pika

queue, folder = sys.argv[1], Path(sys.argv[2])


def write_safely(path, pieces):
    """The file appears whole or not at all, and is on the disk when this returns."""
    with open(path.with_suffix(".tmp"), "wb") as file:
        file.writelines(pieces)
        file.flush()
        os.fsync(file.fileno())
    path.with_suffix(".tmp").replace(path)


def finish(parts, total):
    """Checks the joined bytes against what the sender said, and gives the answer for it."""
    def segments():
        return ((parts / f"{seq}.segment").read_bytes() for seq in range(total))

    digest, size = hashlib.sha256(), 0
    for segment in segments():
        digest.update(segment)
        size += len(segment)
    claimed = (parts / "sha256").read_text() if (parts / "sha256").exists() else None
    if claimed not in (None, digest.hexdigest()):
        return {"failed": "the SHA-256 does not match"}
    write_safely(folder / f"{parts.name}.bin", segments())
    return {"done": True, "sha256": digest.hexdigest(), "size": size}


def on_message(channel, delivery, properties, body):
    headers = properties.headers or {}
    seq, total = struct.unpack_from("<II", body) if len(body) >= 8 else (0, 0)
    if seq >= total or "transfer-id" not in headers:
        # Requeued, it would come back for ever.
        return channel.basic_reject(delivery.delivery_tag, requeue=False)

    # A folder for each transfer and a file for each number: order, repeats and other transfers do not matter.
    # The id is the sender's text, so it is no safe file name.
    parts = folder / ".parts" / hashlib.sha256(str(headers["transfer-id"]).encode()).hexdigest()[:32]
    parts.mkdir(parents=True, exist_ok=True)
    if "transfer-sha256" in headers:
        write_safely(parts / "sha256", [str(headers["transfer-sha256"]).lower().encode()])
    write_safely(parts / f"{seq}.segment", [body[8:]])

    if all((parts / f"{each}.segment").exists() for each in reversed(range(total))):
        answer = {"id": str(headers["transfer-id"]), **finish(parts, total)}
        key = str(headers.get("transfer-feedback"))
        if key.startswith("segwatch.feedback."):
            channel.basic_publish("amq.topic", key, json.dumps(answer))
        shutil.rmtree(parts)
    # Each segment is acknowledged once it is stored. Waiting for the end would fill the prefetch.
    channel.basic_ack(delivery.delivery_tag)


with pika.BlockingConnection(pika.URLParameters(os.environ["SEGWATCH_URL"])) as connection:
    consuming = connection.channel()
    consuming.basic_qos(prefetch_count=100)
    consuming.basic_consume(queue, on_message)
    consuming.start_consuming()
