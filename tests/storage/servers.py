"""Real servers on loopback. As a script: `servers.py s3|ftp|sftp PORT FOLDER`."""

import asyncio
import contextlib
import os
import socket
import subprocess
import sys

from support import wait_for

HOST, USER, SECRET = "127.0.0.1", "dummy", "dummy-secret-that-must-not-leak"
#: The S3 server answers a conditional write as the access key says: as AWS does, with a bare 412
#: as MinIO does, or with 501.
AWS, TERSE, UNCONDITIONAL = "dummy-aws", "dummy-terse", "dummy-unconditional"


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(command, port, **env):
    def is_up():
        assert server.poll() is None, f"{command} has ended"
        with socket.socket() as knock:
            return knock.connect_ex((HOST, port)) == 0

    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), env={**os.environ, **env}, **quiet) as server:
        try:
            wait_for(is_up)
            yield port
        finally:
            server.kill()


def serving(protocol, folder=""):
    port, path = free_port(), os.pathsep.join(sys.path)
    return running([sys.executable, __file__, protocol, port, folder], port, PYTHONPATH=path)


def s3_options(port, key):
    return {
        "key": key,
        "secret": SECRET,
        "endpoint_url": f"http://{HOST}:{port}",
        "client_kwargs": {"region_name": "us-east-1"},
    }


def serve_s3(port, folder):
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug import Request, Response, run_simple

    moto = DomainDispatcherApplication(create_backend_app)

    def refusal(code, status):
        body = f"<Error><Code>{code}</Code><Message>Refused</Message></Error>"
        return Response(body, status, mimetype="application/xml")

    @Request.application
    def store(request):
        who = request.headers.get("Authorization", "")
        if UNCONDITIONAL in who and request.method != "GET" and "If-None-Match" in request.headers:
            request.get_data()
            return refusal("NotImplemented", 501)
        answer = Response.from_app(moto, request.environ)
        is_terse = TERSE in who and answer.status_code == 412
        return refusal("PreconditionFailed", 412) if is_terse else answer

    run_simple(HOST, port, store, threaded=True)


def serve_ftp(port, folder):
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.servers import FTPServer

    FTPHandler.authorizer, FTPHandler.auth_failed_timeout = DummyAuthorizer(), 0.01
    FTPHandler.authorizer.add_user(USER, SECRET, folder, perm="elradfmw")
    FTPServer((HOST, port), FTPHandler).serve_forever()


def serve_sftp(port, folder):
    import asyncssh

    class Doorman(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return (username, password) == (USER, SECRET)

    async def serve():
        await asyncssh.create_server(
            Doorman,
            HOST,
            port,
            server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=folder),
        )
        await asyncio.Event().wait()

    asyncio.run(serve())


if __name__ == "__main__":
    globals()[f"serve_{sys.argv[1]}"](int(sys.argv[2]), sys.argv[3])
