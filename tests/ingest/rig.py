"""Topics for `ingest` on a real broker."""

import json

from deploy.local.watcher import Watcher
from tests.daemon.rig import Rig
from tests.ingest.messages import NOON


class IngestRig(Rig):
    """With a source topic of four partitions, ahead of the topic of states."""

    def __init__(self, broker, folder):
        super().__init__(broker, folder)
        self.source = f"{self.topic}-bsms"
        with self.admin() as admin:
            admin.create_topics({self.source: {"num_partitions": 4}}, wait_for_metadata=True)

    def ingest(self, *flags, wrapper=()):
        names = ["--from-topic", self.source, "--topic", self.topic, "--group", self.source]
        arguments = ["--bootstrap", self.broker.bootstrap, *names, *flags]
        return self.enter_context(
            Watcher(self.folder, arguments, wrapper=wrapper, command="ingest")
        )

    def hear(self, messages, **options):
        for number, message in enumerate(messages):
            value = message if isinstance(message, bytes) else json.dumps(message).encode()
            self.producer.send(self.source, value, **{"partition": number % 4} | options)
        self.producer.flush()

    def times(self):
        return [round(json.loads(r.value)["time"] - NOON, 3) for r in self.read(self.topic)]
