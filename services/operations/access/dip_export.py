"""Put the DIP of an order at a path on this machine."""

import asyncio
import os
import shutil
import tempfile
import zipfile
from pathlib import Path

from projections.orders import Order
from services.operations.access import orders
from services.packages.dip import top_folder
from services.runtime.ledger import Ledger
from services.storage import durable
from services.storage.digests import CHUNK
from services.storage.streams import Damaged, checked


async def save(ledger: Ledger, order: Order, target: Path) -> None:
    """As a zip if the name ends in .zip, and otherwise as a folder. It appears whole or not at all."""
    await asyncio.to_thread(_save, await orders.dip_path(ledger, order), order, Path(os.path.abspath(target)))


def _save(source: Path, order: Order, target: Path) -> None:
    complaint = f"The DIP of order {order.id} was damaged after it was made. Place a new order."
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".kroniek-") as folder:
        draft = Path(folder) / top_folder(order.id)
        if target.suffix.lower() == ".zip":
            with checked(source.open("rb"), order.sha512, complaint) as file, draft.open("wb") as sink:
                shutil.copyfileobj(file, sink, CHUNK)
        else:
            try:
                with zipfile.ZipFile(source) as archive:
                    archive.extractall(folder)
            except zipfile.BadZipFile as fault:
                raise Damaged(complaint) from fault
        durable.require_free(target)
        draft.rename(target)
