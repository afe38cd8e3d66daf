"""Short ways to use the API."""

import io
import zipfile

WAIT = {"wait": 120}
OPEN = '[[rights]]\ngrant = "allow"\nacts = ["disseminate"]\n'


def answer(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def problem(response, status):
    """The detail of a problem+json answer."""
    found = answer(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert found["status"] == status
    return found["detail"]


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for path, content in files.items():
            archive.writestr(zipfile.ZipInfo(path), content)
    return data.getvalue()


def deliver(client, files, name="delivery.zip", **query):
    return answer(client.post("/api/deliveries", params={"name": name, **WAIT, **query}, content=zipped(files)), 202)


def files_of(client, aip):
    """An AIP's files by their names."""
    return {file["path"].rpartition("/")[2]: file for file in answer(client.get(f"/api/objects/{aip}"))["files"]}


def every(client, path, limit=1000, **query):
    """All items of a paged list."""
    page = answer(client.get(path, params=query | {"limit": limit}))
    items = page["items"]
    while page["next"] and page.get("more", True):
        page = answer(client.get(path, params=query | {"limit": limit, "cursor": page["next"]}))
        items += page["items"]
    return items
