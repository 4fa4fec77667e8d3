"""nginx as an origin and as a cache of limited capacity, and HAProxy with its log."""

import socket
import time

from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.local.processes import spawn

QUEUE_SECONDS = 2
_ECHO = "load_module /usr/lib/nginx/modules/ngx_http_echo_module.so;"
_CLIP_BYTES = 4000


def end(process):
    process.kill()
    process.wait()


def run_until_cleanup(words, log, cleanup):
    cleanup.callback(end, process := spawn(words, log))
    return process


def _await_port(port, process, log):
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((LOOPBACK, port)) == 0:
                return
        time.sleep(0.005)
    raise RuntimeError(f"{process.args} did not come up: {log.read_text()}")


class Nginx:
    def __init__(self, folder, cleanup, shared, admit, delay_ms, serve):
        """A request passes the directives in `admit`, waits for the delay, and is answered by those in `serve`."""
        self.port = free_port()
        folder.mkdir(exist_ok=True)
        paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        if delay_ms:
            serve = f"echo_sleep {delay_ms / 1000}; echo_exec @serve; }} location @serve {{ {serve}"
        (folder / "nginx.conf").write_text(
            f"{_ECHO} daemon off; master_process off; pid pid; error_log stderr crit;"
            f"events {{ worker_connections 1000; }} http {{ access_log off; {paths} {shared}"
            f"server {{ listen {LOOPBACK}:{self.port}; location / {{ {admit} {serve} }} }} }}"
        )
        self.process = run_until_cleanup(["nginx", "-p", str(folder), "-c", "nginx.conf"], folder / "log", cleanup)
        _await_port(self.port, self.process, folder / "log")


class Origin(Nginx):
    """Answers every path with the same clip."""

    def __init__(self, folder, cleanup, delay_ms=0):
        folder.mkdir()
        (folder / "clip").write_bytes(bytes(_CLIP_BYTES))
        self._log = folder / "requests"
        serve = f"root {folder}; try_files /clip =404; access_log {self._log} times;"
        super().__init__(folder, cleanup, "log_format times $msec;", "", delay_ms, serve)

    def requests_since(self, epoch_seconds):
        return sum(float(line) >= epoch_seconds for line in self._log.read_text().split())


class Cache(Nginx):
    """Takes so many requests a second, queues a few seconds' worth, and refuses the rest."""

    def __init__(self, folder, cleanup, origin, capacity, delay_ms=0):
        shared = (
            f"proxy_cache_path store keys_zone=clips:4m; limit_req_zone $server_port zone=all:1m rate={capacity}r/s;"
        )
        serve = f"proxy_cache clips; proxy_cache_valid 1h; proxy_pass http://{LOOPBACK}:{origin.port};"
        admit = f"limit_req zone=all burst={QUEUE_SECONDS * capacity};"
        super().__init__(folder, cleanup, shared, admit, delay_ms, serve)


class Haproxy:
    def __init__(self, folder, cleanup, port, config):
        self.port, self.admin_socket = port, folder / "admin.sock"
        (folder / "haproxy.cfg").write_text(config.replace("\nglobal\n", "\nglobal\n nbthread 1\n maxconn 4000\n"))
        words = ["haproxy", "-db", "-C", str(folder), "-f", "haproxy.cfg"]
        _await_port(port, run_until_cleanup(words, folder / "log", cleanup), folder / "log")
        self._log, self._unfinished = cleanup.enter_context((folder / "log").open()), ""

    def new_log_lines(self):
        *lines, self._unfinished = (self._unfinished + self._log.read()).split("\n")
        return [line for line in lines if '"GET /' in line]  # its own notices share the file

    def tell(self, line):
        with socket.socket(socket.AF_UNIX) as admin:
            admin.connect(str(self.admin_socket))
            admin.sendall(line.encode() + b"\n")
            while admin.recv(4096):
                pass
