"""Products as data, so that every design goes through one clearing and one settlement."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from regmarket.core.arrays import Array

ProductName: TypeAlias = Literal["reg", "rega", "regd", "regup", "regdn"]
PRODUCT_NAMES: tuple[str, ...] = get_args(ProductName)

ReserveProduct: TypeAlias = Literal["synchronized", "non_synchronized", "secondary"]
RESERVE_PRODUCTS: tuple[str, ...] = get_args(ReserveProduct)
RTO = "RTO"


@dataclass(frozen=True)
class Product:
    """A regulation product. Those of one `market` meet one requirement at one price."""

    name: str
    title: str
    market: str
    signal: Literal["single", "traditional", "dynamic"]
    raises: bool = True
    lowers: bool = True

    @property
    def has_benefits_factor(self) -> bool:
        return self.signal == "dynamic"

    @property
    def signal_name(self) -> str:
        """What its signal is called in tables. RegUp and RegDn share the single signal."""
        return "reg" if self.signal == "single" else self.name

    def part_of(self, signal: Array) -> Array:
        """The part of a signal, or of a response, that belongs to this product."""
        if self.raises and self.lowers:
            return signal
        return np.maximum(signal, 0.0) if self.raises else np.minimum(signal, 0.0)


PRODUCTS = {
    product.name: product
    for product in (
        Product("reg", "Regulation", "reg", "single"),
        Product("rega", "RegA", "reg", "traditional"),
        Product("regd", "RegD", "reg", "dynamic"),
        Product("regup", "RegUp", "regup", "single", lowers=False),
        Product("regdn", "RegDn", "regdn", "single", raises=False),
    )
}
