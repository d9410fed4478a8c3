"""Lets MPICH start on several nodes under `srun --mpi=pmi2`, whatever the length of its network address.

SLURM reads 1,024 bytes of a start-up request, but tells the library that the value in it may alone be that
long. MPICH cuts its address into values of that size, and MPI_Init then fails or hangs. It does so always on
a node with many network devices. With MPICH 5.0 it does so now and then on any node, as the address is padded
with stray memory. So a relay stands between the two during MPI_Init, and reports a limit that fits.

The relay is a process, this file run as a script, because mpi4py holds the GIL during MPI_Init.
"""

import os
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SLURMS_LIMIT = b"vallen_max=1024"
_LIMIT_THAT_FITS = b"vallen_max=896"  # the command, the job's number and the key take up to 114 bytes


@contextmanager
def short_pmi_requests() -> Iterator[None]:
    """Within this, the library's connection to SLURM leads through the relay. Does nothing on one node."""
    under_srun = "PMI_JOBID" in os.environ and os.environ.get("PMI_FD", "").isdecimal()
    if not under_srun or os.environ.get("SLURM_STEP_NUM_NODES", "1") == "1":
        yield
        return
    connection = int(os.environ["PMI_FD"])
    to_slurm = os.dup(connection)
    library_end, relay_end = socket.socketpair()
    with library_end, relay_end:
        command = sys.executable, "-I", "-S", __file__
        relay = subprocess.Popen(command, stdin=relay_end.fileno(), stdout=to_slurm)
        os.dup2(library_end.fileno(), connection)
    try:
        yield
    finally:
        os.dup2(to_slurm, connection)
        os.close(to_slurm)
        relay.kill()  # it might otherwise take an answer that is meant for the library
        relay.wait()


def _relay(library: socket.socket, slurm: socket.socket) -> None:
    """Pass requests and answers on until one side hangs up."""
    while True:
        for side in select.select([library, slurm], [], [])[0]:
            if not (message := side.recv(1 << 16)):
                return
            if side is library:
                slurm.sendall(message)
            else:
                library.sendall(message.replace(_SLURMS_LIMIT, _LIMIT_THAT_FITS))


if __name__ == "__main__":
    for request_to_stop in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(request_to_stop, signal.SIG_IGN)  # those are for the rank
    with suppress(ConnectionError):
        _relay(socket.socket(fileno=0), socket.socket(fileno=1))
