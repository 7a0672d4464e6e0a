import gc
import socket


def freeze_when_ready(freeze):  # type: ignore[no-untyped-def]
    """Freezes once in each process, when it first accepts a connection."""
    plain_accept = socket.socket.accept
    pending = [freeze]

    def accept(self: socket.socket) -> object:
        if pending:
            pending.clear()
            freeze()
            gc.collect()  # takes no time, and stops the frozen objects from delaying collections
        return plain_accept(self)

    setattr(socket.socket, "accept", accept)
