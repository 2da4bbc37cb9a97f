"""Takes a Paho client through a roaming session, and prints what it saw as JSON.

Arguments: the version (MQTTv311 or MQTTv5), and the URLs of two gateways.
"""

import json
import queue
import sys
from urllib.parse import urlparse

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

version, here, there = sys.argv[1:]
is_v5 = version == "MQTTv5"
PATIENCE_SECONDS = 60


class Client:
    def __init__(self, url, name, is_kept=False, will=None):
        address = urlparse(url)
        self.events, self.messages = queue.Queue(), queue.Queue()
        self.paho = mqtt.Client(
            client_id=f"{version}-{name}",
            clean_session=None if is_v5 else not is_kept,
            protocol=getattr(mqtt, version),
            transport="websockets" if address.scheme == "ws" else "tcp",
        )
        self.paho.on_connect = lambda _client, _data, flags, *_: self.events.put(flags["session present"])
        self.paho.on_subscribe = lambda *_: self.events.put(None)
        self.paho.on_message = lambda _client, _data, message: self.messages.put(message)
        if will:
            self.paho.will_set(will, "gone", qos=1)
        session = {}
        if is_v5:
            session = {"clean_start": not is_kept, "properties": Properties(PacketTypes.CONNECT)}
            session["properties"].SessionExpiryInterval = 600 if is_kept else 0
        self.paho.connect(address.hostname, address.port, **session)
        self.paho.loop_start()
        self.is_resumed = bool(self.events.get(timeout=PATIENCE_SECONDS))

    def subscribe(self, topic):
        self.paho.subscribe(topic, qos=2)
        self.events.get(timeout=PATIENCE_SECONDS)

    def publish(self, topic, text, **options):
        self.paho.publish(topic, text, **options).wait_for_publish(PATIENCE_SECONDS)

    def take(self):
        message = self.messages.get(timeout=PATIENCE_SECONDS)
        seen = {"text": message.payload.decode(), "qos": message.qos, "retain": bool(message.retain)}
        return {**seen, "user": getattr(getattr(message, "properties", None), "UserProperty", [])}

    def leave(self):
        self.paho.disconnect()
        self.paho.loop_stop()


labels = None
if is_v5:
    labels = Properties(PacketTypes.PUBLISH)
    labels.UserProperty = ("unit", "kV")

sender = Client(there, "sender", will=f"{version}/will")
sender.publish(f"{version}/state", "closed", qos=1, retain=True)
reader = Client(here, "reader", is_kept=True)
reader.subscribe(f"{version}/#")
seen = [reader.take()]
sender.publish(f"{version}/volts", "live", qos=0)
seen.append(reader.take())
reader.leave()

sender.publish(f"{version}/volts", "missed", qos=2, properties=labels)
reader = Client(there, "reader", is_kept=True)
seen.append(reader.take())
sender.paho.loop_stop()
sender.paho.socket().close()
seen.append(reader.take())
reader.leave()

print(json.dumps({"isResumed": reader.is_resumed, "seen": seen}))
