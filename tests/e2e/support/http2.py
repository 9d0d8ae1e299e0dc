"""An HTTP/2 client that sends whatever fields it is given, and checks those it receives."""

import ssl
import struct
from collections import deque

import h2.config
import h2.connection
import h2.events
import h2.settings

from .wire import Call, Client, Message, Truncated, pairs, to_bytes

GOAWAY = 7


def encode(fields):
    return [(to_bytes(name), to_bytes(value)) for name, value in fields]


def decode(headers):
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers]


def lower_case(fields):
    return [(name.lower(), value) for name, value in pairs(fields)]


class Http2Call(Call):
    """Its stream's window opens only as its content is read."""

    def __init__(self, client, stream_id):
        self.client, self.id = client, stream_id
        self.events = deque()
        self.reset_code = None

    def window(self):
        if self.reset_code is not None:
            raise BrokenPipeError(f"the stream was reset with {self.reset_code}")
        return self.client.h2.local_flow_control_window(self.id)

    def send(self, data):
        data = memoryview(to_bytes(data))
        while data:
            if size := min(len(data), self.window(), self.client.h2.max_outbound_frame_size):
                self.client.h2.send_data(self.id, bytes(data[:size]))
                self.client.flush()
                data = data[size:]
            else:
                self.client.receive()

    def end(self, trailers=()):
        if trailers:
            self.client.h2.send_headers(self.id, encode(lower_case(trailers)), end_stream=True)
        elif self.reset_code is None:
            self.client.h2.end_stream(self.id)
        self.client.flush()

    def cancel(self):
        self.client.h2.reset_stream(self.id, 8)
        self.client.flush()

    def _next_event(self):
        while not self.events:
            self.client.receive()
        event = self.events.popleft()
        if isinstance(event, h2.events.StreamReset):
            raise Truncated(f"the stream was reset with {event.error_code}")
        return event

    def next_head(self):
        (_, status), *fields = decode(self._next_event().headers)
        return Message(f"HTTP/2 {status}", fields)

    def _content(self):
        while not isinstance(event := self._next_event(), h2.events.StreamEnded):
            if isinstance(event, h2.events.TrailersReceived):
                self.head.trailers = decode(event.headers)
            elif event.data:
                self.client.h2.acknowledge_received_data(event.flow_controlled_length, self.id)
                self.client.flush()
                yield event.data


class Http2Client(Client):
    STREAM_EVENTS = (h2.events.InformationalResponseReceived, h2.events.ResponseReceived,
                     h2.events.DataReceived, h2.events.TrailersReceived, h2.events.StreamEnded,
                     h2.events.StreamReset)

    def __init__(self, connection):
        super().__init__(connection)
        self.scheme = "https" if isinstance(connection, ssl.SSLSocket) else "http"
        self.calls = {}
        # The last stream and the error code of each GOAWAY.
        self.goaways = []
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(
            validate_outbound_headers=False, normalize_outbound_headers=False,
            normalize_inbound_headers=False))
        self.h2.initiate_connection()
        # Like a browser's, so that one unread stream does not hold up the others.
        self.h2.increment_flow_control_window(1 << 30)
        self.flush()

    def flush(self):
        if data := self.h2.data_to_send():
            try:
                self.send(data)
            except (ConnectionError, ssl.SSLError):
                pass  # What the peer sent before it closed can still be read.

    def receive(self):
        """Waits for a frame, and files its events under their streams."""
        header = self.read_exactly(9)
        payload = self.read_exactly(int.from_bytes(header[:3], "big"))
        if header[3] == GOAWAY:  # The library would take it for the end of every stream.
            self.goaways.append(struct.unpack("!II", payload[:8]))
            return
        for event in self.h2.receive_data(header + payload):
            if isinstance(event, self.STREAM_EVENTS):
                self.calls[event.stream_id].events.append(event)
            if isinstance(event, h2.events.StreamReset):
                self.calls[event.stream_id].reset_code = event.error_code
        self.flush()

    def wait_for_goaway(self):
        while not self.goaways:
            self.receive()
        return self.goaways.pop(0)

    def ping(self):
        self.h2.ping(bytes(8))
        self.flush()

    def set_stream_window(self, size):
        self.h2.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: size})
        self.flush()

    def begin_raw(self, fields, end_stream=True, flush=True):
        """Sends exactly these fields, pseudo-fields included."""
        call = Http2Call(self, self.h2.get_next_available_stream_id())
        self.calls[call.id] = call
        self.h2.send_headers(call.id, encode(fields), end_stream=end_stream)
        if flush:
            self.flush()
        return call

    def begin(self, method="GET", target="/", fields=(), length=None, host="localhost"):
        fields = [(":method", method), (":scheme", self.scheme), (":authority", host),
                  (":path", target), *lower_case(fields)]
        if length not in (None, "unknown"):
            fields.append(("content-length", str(length)))
        return self.begin_raw(fields, end_stream=length is None)
