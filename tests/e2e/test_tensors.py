"""Storing tensors. How each format is read has tests of its own."""

import numpy as np
import pytest
from harness import SANITIZED, job_path, npy_bytes, planted, tensor_path, until
from wire import Wire


def disk_use(service):
    return sum(path.stat().st_size for path in service.data.rglob("*") if path.is_file())


@pytest.mark.parametrize("shape", [(3, 4, 5), (50, 50, 50)], ids=["in the database", "in a file"])
def test_round_trip(service, shape):
    data = planted(shape, 2, noise=1)
    data[0, 1, 2] = np.nan
    reply = service.post("/v1/tensors", npy_bytes(data), 201, name='café "1"')
    tensor = reply.json()
    assert reply.headers["Location"] == tensor_path(tensor)
    assert (tensor["name"], tensor["shape"]) == ('café "1"', list(shape))
    assert (tensor["missing"], tensor["negative"]) == (1, np.sum(data < 0))
    assert tensor["norm"] == pytest.approx(np.sqrt(np.nansum(data**2)))
    assert service.get(tensor_path(tensor)).json() == tensor
    assert service.get("/v1/tensors", limit=1).json()["tensors"][0]["id"] == tensor["id"]
    np.testing.assert_array_equal(service.array(tensor_path(tensor, "/data")), data)
    assert service.request("HEAD", tensor_path(tensor, "/data"), 200).content == b""
    service.delete(tensor_path(tensor))
    service.delete(tensor_path(tensor), 404)


def test_query_options_reach_the_reader(service):
    data = np.arange(24.0).reshape(4, 6)
    mask = service.upload(data.reshape(4, 3, 2, order="F") == 7)
    options = {"shape": "4,3,2", "order": "F", "missing": "0", "modes": "a,b,c"}
    tensor = service.upload(data, mask=mask["id"], **options)
    expected = np.where(np.isin(data, (0, 7)), np.nan, data).reshape(4, 3, 2, order="F")
    np.testing.assert_array_equal(service.array(tensor_path(tensor, "/data")), expected)
    assert [mode["name"] for mode in tensor["modes"]] == ["a", "b", "c"]
    assert service.upload(data, 422, mask="/etc/passwd")["pointer"] == "/mask"
    assert "variable" in service.upload(data, 422, varaible="X")["detail"]


def test_labels_outlive_the_tensor(service):
    modes = [{"name": "site", "labels": ["north", "south"]}, {"name": "nm", "labels": [1, 2.5]}]
    tensor = service.upload({"data": [[1, 2], [2, 4]], "modes": modes, "name": "mine"})
    assert (tensor["modes"], tensor["name"]) == (modes, "mine")
    job = service.fit(tensor, 1)
    service.delete(tensor_path(tensor))
    service.submit(tensor, 1, expect=422)
    assert service.get(job_path(job, "/factors")).json()["modes"] == modes
    np.testing.assert_allclose(service.array(job_path(job, "/reconstruction")), [[1, 2], [2, 4]])
    service.get(job_path(job, "/reconstruction"), 409, kind="residual")


def test_upload_with_a_key_is_stored_once(service):
    body, key = npy_bytes(planted((30, 30, 30), 1)), {"Idempotency-Key": "upload once"}
    tensor = service.post("/v1/tensors", body, 201, key).json()
    assert service.post("/v1/tensors", body, 201, key).json() == tensor
    service.post("/v1/tensors", body, 422, key, shape="900,30")
    service.delete(tensor_path(tensor))
    assert service.post("/v1/tensors", body, 201, key).json()["id"] != tensor["id"]


def test_chunked_upload(service):
    body = npy_bytes(planted((50, 50, 50), 2))
    pieces = (body[start : start + 70001] for start in range(0, len(body), 70001))
    tensor = service.request("POST", "/v1/tensors", 201, data=pieces).json()
    assert npy_bytes(service.array(tensor_path(tensor, "/data"))) == body


def test_broken_upload_leaves_nothing(launch):
    service = launch()
    body, before = npy_bytes(planted((60, 60, 60), 1)), disk_use(service)
    with Wire(service) as wire:
        wire.send("POST", "/v1/tensors", f"Content-Length: {len(body)}", body=body[:-100])
    assert until(lambda: service.log("request"))[0]["cut_short"]
    assert service.post("/v1/tensors", body[:-100]).status_code in (400, 422)
    assert disk_use(service) == before
    assert service.get("/v1/tensors").json() == {"tensors": [], "next_cursor": None}


def test_deleting_frees_the_disk(launch):
    service = launch()
    before = disk_use(service)
    tensor = service.upload(planted((50000, 3, 3), 2))
    job = service.fit(tensor, 6, solver="hals", stop={"max_iterations": 1})
    assert disk_use(service) > before + 5_000_000
    service.delete(tensor_path(tensor))
    service.delete(job_path(job))
    assert disk_use(service) < before + 200_000


@pytest.mark.skipif(SANITIZED, reason="the sanitizers take memory of their own")
def test_upload_is_streamed(launch):
    service = launch()
    data = np.random.default_rng(0).random((200, 150, 200))
    before = service.memory()
    service.upload(data)
    assert service.memory() - before < 1.3 * data.nbytes


def test_an_upload_can_be_tied_to_its_work(service):
    tensor = service.upload(planted((40, 40, 40), 1))

    def is_listed():
        return tensor["id"] in [each["id"] for each in service.get("/v1/tensors").json()["tensors"]]

    service.post("/v1/jobs", {"tensor": tensor["id"], "rank": 0}, 422, inline="true")
    assert is_listed()
    job = service.post(
        "/v1/jobs", {"tensor": tensor["id"], "rank": 1}, 202, inline="true", wait=100
    ).json()
    assert not is_listed() and service.get(tensor_path(tensor)).json()["inline"]
    service.delete(f"/v1/jobs/{job['id']}")
    service.get(tensor_path(tensor), 404)
    assert not (service.data / "tensors" / tensor["id"]).exists()
