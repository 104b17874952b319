"""`--image-weights hf:OWNER/NAME`, against a mock of the Hugging Face Hub on this machine."""

import hashlib
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest
from conftest import BUILD
from safetensors import safe_open
from safetensors.numpy import save

NAME = "hf:acme/tiny"
COMMIT, LATER = "a" * 40, "b" * 40
SMALL = ["--set", "image_width=0.0625", "image_size=16", "fixed_turns=1"]


def resnet18(width=4, blocks=1, seed=0):
    """The bytes of a state dict with torchvision's names."""
    generator, state = np.random.default_rng(seed), {}

    def add(conv, norm, outputs, inputs, side):
        values = generator.random((outputs, inputs, side, side), np.float32) - 0.5
        state[f"{conv}.weight"] = values / (side * inputs**0.5)
        for name, value in ("weight", 1), ("bias", 0), ("running_mean", 0), ("running_var", 1):
            state[f"{norm}.{name}"] = np.full(outputs, value, np.float32)

    add("conv1", "bn1", width, 3, 7)
    inputs = width
    for stage, block in np.ndindex(4, blocks):
        at, outputs = f"layer{stage + 1}.{block}.", width << stage
        add(at + "conv1", at + "bn1", outputs, inputs, 3)
        add(at + "conv2", at + "bn2", outputs, outputs, 3)
        if inputs != outputs:
            add(at + "downsample.0", at + "downsample.1", outputs, inputs, 1)
        inputs = outputs
    return save(state)


WEIGHTS = resnet18()


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, headers, body=b""):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def do_GET(self):
        hub, path = self.server.hub, urlsplit(self.path).path
        self.server.requests.append((self.command, self.path, self.headers))
        if path == "/blob":
            return self.send_blob(hub)
        found = re.fullmatch(r"/(\w+/\w+)/resolve/(\w+)/([\w.]+)", path)
        model, revision, file = found.groups() if found else ("", "", "")
        if model == "acme/renamed":
            return self.answer(307, {"Location": path.replace("renamed", "tiny")})
        if model == "acme/portal":
            return self.answer(200, {}, b"<html>Please log in</html>")
        for is_wrong, status, code in [
            (model == "acme/gated", 403, "GatedRepo"),
            (model == "acme/pickled", 404, "EntryNotFound"),
            (model != "acme/tiny", 401, "RepoNotFound"),
            (revision not in ("main", hub.commit), 404, "RevisionNotFound"),
            (file != "model.safetensors", 404, "EntryNotFound"),
        ]:
            if is_wrong:
                return self.answer(status, {"X-Error-Code": code})
        etag = f'"{hub.etag or hashlib.sha256(hub.content).hexdigest()}"'
        if not hub.redirects:
            return self.answer(200, {"X-Repo-Commit": hub.commit, "ETag": etag}, hub.content)
        linked = {"X-Linked-Etag": etag, "X-Linked-Size": len(hub.content)}
        location = {"Location": hub.storage.url + "/blob?signature=secret"}
        return self.answer(302, {"X-Repo-Commit": hub.commit} | linked | location)

    def do_HEAD(self):
        self.do_GET()

    def send_blob(self, hub):
        first = int(re.fullmatch(r"bytes=(\d+)-", self.headers["Range"] or "bytes=0-")[1])
        rest = hub.content[first if hub.ranges else 0 :]
        status = 206 if first and hub.ranges else 200
        if hub.breaks == 0:
            return self.answer(status, {}, rest)
        hub.breaks -= 1
        self.answer(status, {"Content-Length": len(rest)}, rest[:1000])
        hub.sending.set()
        if hub.stalls:
            hub.over.wait(60)
        return None


class MockHub:
    """The hub, and on another port the storage that it redirects to."""

    def __init__(self, stack, home):
        self.stack, self.home = stack, home
        self.content, self.commit, self.etag = WEIGHTS, COMMIT, None
        self.redirects, self.ranges, self.breaks, self.stalls = True, True, 0, False
        self.sending, self.over = threading.Event(), threading.Event()
        self.front, self.storage = self.serve(), self.serve()
        stack.callback(self.over.set)
        self.cache = home / "hub"

    def serve(self, tls=None):
        server = self.stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.hub, server.requests = self, []
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        self.stack.callback(server.shutdown)
        return server

    def closed_port(self):
        """The address of a port of this test's own, at which nothing listens."""
        held = self.stack.enter_context(socket.socket())
        held.bind(("127.0.0.1", 0))
        return f"http://127.0.0.1:{held.getsockname()[1]}"

    def environment(self, **changes):
        """None of the machine's own settings, tokens or proxies."""
        names = "PATH", "PYTHONPATH", "LD_LIBRARY_PATH"
        kept = {name: os.environ[name] for name in names if name in os.environ}
        own = {"HOME": self.home, "HF_HOME": self.home, "HF_ENDPOINT": self.front.url}
        return kept | {name: str(value) for name, value in (own | changes).items()}

    def python(self, code, **changes):
        environment = self.environment(HF_HUB_DISABLE_TELEMETRY=1, HF_HUB_DISABLE_XET=1, **changes)
        command = [sys.executable, "-c", code]
        result = subprocess.run(
            command, env=environment, capture_output=True, text=True, check=False
        )
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    def files(self):
        return sorted(path for path in self.home.rglob("*") if not path.is_dir())


@pytest.fixture
def hub(tmp_path):
    with ExitStack() as stack:
        yield MockHub(stack, tmp_path / "home")


@pytest.fixture(scope="module")
def trees(pith, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data") / "trees"
    pith("synth", "-o", folder, "--species", 2, "--trees", 3, "--points", 100)
    return folder


@pytest.fixture
def command(trees, tmp_path):
    flags = ["--model", "multiview", "--epochs", "1", "--threads", "1", "--backend", "cpu"]
    return [BUILD / "bin" / "pith", "train", trees, "-o", tmp_path / "model", *flags]


@pytest.fixture
def train(hub, command):
    """train(name, status=0, VARIABLE=value) gives the standard error."""

    def run(name=NAME, flags=SMALL, status=0, **variables):
        result = subprocess.run(
            [*command, "--image-weights", name, *flags],
            env=hub.environment(**variables),
            capture_output=True,
            text=True,
            check=False,
        )
        assert result.returncode == status, result.stderr
        return result.stderr

    return run


def snapshot(cache, commit=COMMIT):
    return cache / "models--acme--tiny" / "snapshots" / commit / "model.safetensors"


def test_a_name_trains_as_its_file_does_and_is_downloaded_once(hub, train, tmp_path):
    (tmp_path / "weights").write_bytes(WEIGHTS)
    train(tmp_path / "weights")
    assert hub.front.requests == []
    from_file = (tmp_path / "model").read_bytes()
    assert "downloading acme/tiny from 127.0.0.1" in train()
    assert (tmp_path / "model").read_bytes() == from_file
    assert "downloading" not in train()
    assert (len(hub.front.requests), len(hub.storage.requests)) == (2, 1)

    train(HF_HUB_OFFLINE=1)
    train(f"{NAME}@{COMMIT}")
    assert len(hub.front.requests) == 2
    assert "using the cached file" in train(HF_ENDPOINT=hub.closed_port())


def test_a_new_commit_or_a_cut_file_is_downloaded(hub, train):
    train()
    hub.content, hub.commit = resnet18(seed=1), LATER
    train()
    snapshot(hub.cache, LATER).write_bytes(hub.content[:100])
    train()
    assert snapshot(hub.cache).read_bytes() == WEIGHTS
    assert snapshot(hub.cache, LATER).read_bytes() == hub.content
    assert (hub.cache / "models--acme--tiny" / "refs" / "main").read_text() == LATER


def test_huggingface_hub_reads_our_cache_and_we_read_its(hub, train, tmp_path):
    fetch = (
        "import huggingface_hub as h; print(h.hf_hub_download('acme/tiny', 'model.safetensors'))"
    )
    scan = "; c = h.scan_cache_dir(); print(c.size_on_disk, c.warnings)"
    train()
    printed = hub.python(fetch + scan, HF_HUB_OFFLINE=1).splitlines()
    assert printed == [str(snapshot(hub.cache)), f"{len(WEIGHTS)} []"]

    theirs = tmp_path / "theirs"
    hub.python(fetch, HF_HUB_CACHE=theirs)
    assert snapshot(theirs).readlink() == snapshot(hub.cache).readlink()
    downloads = len(hub.storage.requests)
    train(HF_HUB_CACHE=theirs, HF_HUB_OFFLINE="true")
    train(HF_HUB_CACHE=theirs)
    assert len(hub.storage.requests) == downloads


def test_the_cache_is_where_the_variables_say(hub, train, tmp_path):
    hub.redirects = False
    train(HF_HOME="")
    train(HF_HOME="", XDG_CACHE_HOME=tmp_path / "xdg")
    train(HF_HUB_CACHE="~/own")
    for cache in hub.home / ".cache/huggingface/hub", tmp_path / "xdg/huggingface/hub":
        assert snapshot(cache).read_bytes() == WEIGHTS
    assert snapshot(hub.home / "own").exists()
    assert "set HF_HUB_CACHE" in train(HF_HUB_CACHE=tmp_path / "model" / "under", status=1)


def test_the_token_goes_to_the_hub_and_never_to_the_storage(hub, train):
    def tokens(server):
        return [headers["Authorization"] for _, _, headers in server.requests]

    train("hf:acme/renamed", HF_TOKEN="hf_mock")
    (hub.home / "token").write_text("hf_stored\n")
    train()
    train(HF_HUB_DISABLE_IMPLICIT_TOKEN=1)
    assert tokens(hub.front) == ["Bearer hf_mock", "Bearer hf_mock", "Bearer hf_stored", None]
    assert tokens(hub.storage) == [None, None]


@pytest.mark.parametrize(
    ("name", "status", "advice"),
    [
        ("hf:acme/tinny", 1, "no such model, or it is private. Check the name"),
        ("hf:acme/gated", 1, "accept its terms"),
        ("hf:acme/pickled", 1, "has no model.safetensors; convert"),
        ("hf:acme/portal", 1, "does not answer as the hub does"),
        (f"{NAME}@v2", 1, 'no revision "v2"'),
        ("timm/resnet18.a1_in1k", 1, "write hf:timm/resnet18.a1_in1k"),
        ("hf:tiny", 2, "not of the form hf:OWNER/NAME"),
        ("hf:acme/../tiny", 2, "not of the form hf:OWNER/NAME"),
    ],
)
def test_a_wrong_name_says_what_to_do(hub, train, name, status, advice):
    assert advice in train(name, status=status)
    assert hub.files() == []


def test_offline_it_says_what_to_do(hub, train):
    assert "Run once without that variable" in train(HF_HUB_OFFLINE=1, status=1)
    message = train(HF_ENDPOINT=hub.closed_port(), status=1)
    assert "give its path as --image-weights" in message
    assert (hub.front.requests, hub.files()) == ([], [])


def test_a_model_without_images_downloads_nothing(hub, command):
    arguments = [*command[:5], "--model", "forest", "--image-weights", NAME]
    result = subprocess.run(arguments, env=hub.environment(), capture_output=True, check=False)
    assert (result.returncode, hub.front.requests) == (2, [])


def test_a_hash_that_is_a_path_is_refused(hub, train):
    hub.etag = "../../outside"
    assert "does not answer as the hub does" in train(status=1)
    assert hub.files() == []


@pytest.mark.parametrize("ranges", [True, False])
def test_a_broken_download_goes_on_or_leaves_nothing(hub, train, ranges):
    hub.ranges, hub.breaks = ranges, 3
    message = train(status=1)
    assert "connection to 127.0.0.1" in message
    assert "secret" not in message
    assert hub.files() == []
    hub.breaks = 2
    train()
    assert snapshot(hub.cache).read_bytes() == WEIGHTS
    assert hub.storage.requests[-1][2]["Range"] == f"bytes={2000 if ranges else 1000}-"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_download_leaves_nothing(hub, command, number):
    hub.breaks, hub.stalls = 1, True
    arguments = [*command, "--image-weights", NAME, *SMALL]
    with subprocess.Popen(
        arguments,
        env=hub.environment(),
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        assert hub.sending.wait(60)
        process.send_signal(number)
        assert process.wait(60) == -number
    assert hub.files() == []


def test_a_silent_server_times_out(hub, train):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        endpoint = f"http://127.0.0.1:{silent.getsockname()[1]}"
        assert "last 1 seconds" in train(HF_ENDPOINT=endpoint, HF_HUB_ETAG_TIMEOUT=1, status=1)


def test_a_proxy_is_used_unless_it_is_excepted(hub, train):
    proxy = hub.serve()
    train(HTTP_PROXY=proxy.url)
    assert proxy.requests[0][1].startswith(hub.front.url + "/acme/tiny/")
    assert (len(proxy.requests), hub.front.requests) == (2, [])
    train(HTTP_PROXY=proxy.url, NO_PROXY="127.0.0.1")
    assert (len(proxy.requests), len(hub.front.requests)) == (2, 1)


@pytest.mark.skipif(not shutil.which("openssl"), reason="no openssl to make a certificate")
def test_certificates_are_checked_and_https_never_falls_back_to_http(hub, train, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=mock"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *files], capture_output=True, check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    endpoint = hub.serve(tls).url
    assert "SSL_CERT_FILE" in train(HF_ENDPOINT=endpoint, status=1)
    assert "not https" in train(HF_ENDPOINT=endpoint, REQUESTS_CA_BUNDLE=certificate, status=1)
    hub.storage = hub.serve(tls)
    train(HF_ENDPOINT=endpoint, SSL_CERT_FILE=certificate)


def test_the_weights_set_the_size_unless_it_is_given(hub, train, tmp_path):
    hub.content = resnet18(width=64, blocks=2)
    message = train(flags=["--set", "image_size=16", "fixed_turns=1"])
    assert "the starting weights set image_depth=1 image_width=1" in message
    with safe_open(tmp_path / "model", "numpy") as model:
        assert model.metadata()["setting.image_frozen"] == "all"
        assert model.get_tensor("network.image.layer3.1.conv2.weight").shape == (256, 9 * 256)
    assert "expected resnet18 at image_width=0.0625" in train(status=1)


def test_python_downloads_with_progress_and_can_cancel(hub, trees):
    if not (BUILD / "python" / "pith").exists():
        pytest.skip("this build has no Python package")
    code = f"""
import pith
settings = dict(image_width=0.0625, image_size=16, fixed_turns=1)
def train(progress):
    pith.train({str(trees)!r}, "multiview", epochs=1, settings=settings, backend="cpu",
               image_weights={NAME!r}, progress=progress)
def cancel(task, done, total):
    if task.startswith("downloading"):
        raise KeyError("cancelled")
try:
    train(cancel)
except KeyError as error:
    print(error)
train(lambda task, done, total: task.startswith("downloading") and print(done, total))
"""
    printed = hub.python(code, OMP_NUM_THREADS=1).splitlines()
    assert (printed[0], printed[-1]) == ("'cancelled'", "1 1")
    assert snapshot(hub.cache).read_bytes() == WEIGHTS
