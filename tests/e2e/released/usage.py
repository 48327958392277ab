"""A program written against release 0.1.0: it uses every route, request field and flag."""

import json

import numpy as np
from harness import job_path, npy_bytes, planted, run_program, tensor_path

CUBE = planted((6, 5, 4), 2, noise=0.01)
COUNTS = (10 * abs(CUBE)).round()
START = [np.full((length, 2), 0.5) + np.eye(length, 2) for length in CUBE.shape]
TABLE = "site;día;nm;level\n" + "".join(
    f"s{i};{j};{300 + 5 * k};{str(round(CUBE[i, j, k], 3)).replace('.', ',')}\n"
    for i, j, k in np.ndindex(CUBE.shape)
    if (i, j, k) != (1, 2, 3)
)
TABLE_OPTIONS = {
    "modes": "site,día,nm",
    "value": "level",
    "missing": "-999",
    "absent": "missing",
    "repeats": "mean",
    "encoding": "utf-8",
    "delimiter": "semicolon",
    "decimal": "comma",
}
STOP = {"tolerance": 1e-6, "max_iterations": 30, "max_seconds": 600, "target_error": 1e-9}
MODES = [
    {"constraint": "bounds", "lower": 0, "upper": 50},
    {"constraint": "nonnegative", "l1": 0.01, "l2": 0.01, "smoothness": 0.1, "fixed": False},
    None,
]
JOBS = [
    {"name": "naïve", "rank": 2, "solver": "hals", "options": {}, "seed": 3, "starts": 2},
    {"rank": 2, "nonnegative": False, "init": "svd", "processes": 1, "core_consistency": True},
    {"init": {"weights": [1, 2], "factors": START}},
    {"rank": 2, "l1": 0.001, "l2": 0.001},
    {"rank": 2, "modes": MODES},
    {"rank": 2, "holdout": {"fraction": 0.1, "seed": 1}},
    {"rank": 2, "holdout": {"mode": 0, "slices": [1]}},
    {"rank": 2, "holdout": {"mode": 0, "half": 1}},
]
STUDIES = [
    {"name": "ranks", "ranks": [1, 2], "held_out_fraction": 0.2, "split_mode": 0, "starts": 2},
    {"solvers": ["hals", {"solver": "mu", "options": {}}], "rank": 2, "init": {"factors": START}},
]


def upload_every_way(service):
    mask = service.upload(np.eye(6, 20).reshape(CUBE.shape))
    flat = npy_bytes(CUBE.reshape(6, 20))
    labelled = {"name": "given", "modes": [{"name": "a", "labels": ["x", "y"]}, {"name": "b"}]}
    return [
        service.upload(CUBE, name="cube"),
        service.upload(flat, shape="6,5,-1", order="C", mask=mask["id"]),
        service.upload(TABLE, **TABLE_OPTIONS),
        service.upload("0 0 0 1\n1 1 1 2\n40 40 40 3\n", base="0"),
        service.upload(",1,2\na,3,4\nb,5,7\n", header="both"),
        service.upload({"data": [1, 2, 3, 5], "shape": [2, 2], "order": "F", **labelled}),
        service.upload({"data": CUBE.tolist(), "imag": CUBE[::-1].tolist()}),
        service.upload(
            {"shape": [9, 9], "indices": [[0, 0], [3, 8]], "values": [1, 2], "absent": "zero"}
        ),
    ]


def work_every_way(service):
    """Returns the tensors, and the jobs and the studies, which have ended."""
    tensors = upload_every_way(service)
    cube = tensors[0]["id"]
    jobs = [service.fit(cube, stop=STOP, **fields) for fields in JOBS]
    jobs += [service.fit(tensor, 1, stop=STOP) for tensor in tensors[1:]]
    jobs.append(service.fit({"data": COUNTS}, 2, loss="kl", stop=STOP))
    scoring = [None, {"fixed": True}, {"fixed": True}]
    jobs.append(service.fit(CUBE[:3], init={"job": jobs[0]["id"]}, modes=scoring))
    bodies = [{"tensor": cube, "stop": STOP, **fields} for fields in STUDIES]
    studies = [service.post("/v1/studies", body, 202, wait=100).json() for body in bodies]
    assert [study["status"] for study in studies] == ["succeeded"] * len(STUDIES)
    return tensors, jobs, studies


def use_every_route(service):
    tensors, jobs, studies = work_every_way(service)
    job, study = jobs[0], f"/v1/studies/{studies[0]['id']}"
    for path in ("/", "/web/main.js", "/v1/solvers", "/v1/example", "/openapi.json"):
        service.get(path)
    for path in ("/healthz", "/readyz", "/metrics", tensor_path(tensors[0]), study):
        service.get(path)
    for kind in ("tensors", "jobs", "studies"):
        service.get(f"/v1/{kind}", cursor=service.get(f"/v1/{kind}", limit=1).json()["next_cursor"])
    service.get("/v1/jobs", status="succeeded", tensor=tensors[0]["id"], study=studies[0]["id"])
    np.testing.assert_array_equal(service.array(tensor_path(tensors[0], "/data")), CUBE)
    for name in ("json", "npz", "mat", "csv"):
        service.get(job_path(job, "/factors"), format=name)
    for kind in ("model", "residual", "filled"):
        assert service.array(job_path(job, "/reconstruction"), kind=kind).shape == CUBE.shape
    for part in ("/trace", "/events"):
        service.get(job_path(job, part), after=0)
    service.get(job_path(job, "/diagnostics"))
    service.get(job_path(job, f"/compare/{jobs[1]['id']}"), skip_modes="0")
    for each in jobs:
        service.post("/v1/jobs", each["request"], 202, wait=100)
    service.post(job_path(job, "/cancel"), expect=200)
    service.post(f"{study}/cancel", expect=200)
    for path in (study, job_path(job), tensor_path(tensors[0])):
        service.delete(path)


def use_every_fit_flag(folder):
    """Returns the arguments that it gave."""
    np.savez(folder / "x.npz", x=CUBE.reshape(6, 20))
    np.save(folder / "mask.npy", np.eye(6, 20).reshape(CUBE.shape))
    np.save(folder / "counts.npy", COUNTS)
    (folder / "table.csv").write_text(TABLE, "utf-8")
    (folder / "sparse.tns").write_text("1 1 1 1\n2 2 2 2\n")
    (folder / "matrix.csv").write_text(",1,2\na,3,4\nb,5,7\n")
    (folder / "request.json").write_text(json.dumps({"rank": 1, "stop": STOP}))
    table = " ".join(f"--{name}={value}" for name, value in TABLE_OPTIONS.items())
    commands = [
        "x.npz --variable x --shape 6,5,4 --order C --mask mask.npy --rank 2 --out model.npz"
        " --out model.mat --starts 2 --seed 1 --holdout 0.1 --threads 1 --trace trace.jsonl"
        " --tolerance 1e-5 --max-iterations 20 --max-seconds 600 --target-error 1e-9 --diagnostics",
        "counts.npy --init model.npz --fixed 1,2 --loss kl --max-iterations 5",
        "counts.npy --rank 2 --constraint 1=unimodal --lower 0=0 --upper 0=99 --l1 2=0.01"
        " --l2 2=0.01 --smoothness 2=0.1 --max-iterations 5",
        f"table.csv {table} --request request.json",
        "sparse.tns --base 1 --rank 1 --unconstrained --solver gradient --option direction=lbfgs",
        "matrix.csv --header both --rank 1 --init svd",
    ]
    for command in commands:
        done = run_program("fit", *command.split(), "--json", "--quiet", cwd=folder)
        assert done.returncode == 0, done.stderr
        assert 0 <= json.loads(done.stdout)["result"]["relative_error"] < 1
    return " ".join([*commands, "--json --quiet"])
