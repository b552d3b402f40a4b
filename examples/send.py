"""Sends a file to a queue in Segwatch's wire format.

    SEGWATCH_URL=amqp://USER:PASSWORD@HOST python3 send.py FILE QUEUE
"""
import hashlib
import os
import struct
import sys
import uuid
from urllib.parse import quote

import pika

SEGMENT_SIZE = 100_000

path, queue = sys.argv[1:]
size = os.path.getsize(path)
total = size // SEGMENT_SIZE + 1
digest = hashlib.sha256()
# All values are strings: small integers would not reach the page.
headers = {
    "transfer-id": str(uuid.uuid4()),
    "transfer-name": quote(os.path.basename(path)),
    "transfer-size": str(size),
}

broker = pika.URLParameters(os.environ["SEGWATCH_URL"])
with pika.BlockingConnection(broker) as connection, open(path, "rb") as file:
    channel = connection.channel()
    channel.confirm_delivery()
    for seq in range(total):
        payload = file.read(SEGMENT_SIZE)
        digest.update(payload)
        if seq == total - 1:
            headers["transfer-sha256"] = digest.hexdigest()
        properties = pika.BasicProperties(headers=headers, delivery_mode=2)
        body = struct.pack("<II", seq, total) + payload
        channel.basic_publish("", queue, body, properties, mandatory=True)
