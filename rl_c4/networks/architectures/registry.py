"""The kinds of network by name. To add one, subclass `Body` in a new file and add a line here."""

from pkgutil import resolve_name
from typing import Any

ARCHITECTURES = {  # the value of `network.kind`: its class, in this package
    "mlp": "mlp:Mlp",
    "resnet": "resnet:ResNet",
    "twin": "twin:Twin",
    "transformer": "transformer:Transformer",
}


def body_class(kind: str) -> Any:
    """Any other kind is a user's file."""
    return resolve_name(f"{__package__}.{ARCHITECTURES.get(kind, 'own:OwnBody')}")
