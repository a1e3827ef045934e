"""Which requirements a product meets, and the prices that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.products import RTO, ReserveProduct
from regmarket.core.rulebook.real_time import Reserves
from regmarket.reserves.requirements import SERVICE_OF_PRODUCT, services


@dataclass(frozen=True)
class Nesting:
    """`serves[requirement, product, zone]`: a MW of the product, held there, counts toward it.

    Zone 0 is the RTO outside every sub-zone. A requirement is a (zone, service) pair.
    """

    zones: tuple[str, ...]
    products: tuple[ReserveProduct, ...]
    requirements: tuple[tuple[str, str], ...]
    serves: Mask

    @classmethod
    def of(cls, sub_zones: Sequence[str], rules: Reserves) -> "Nesting":
        """Synchronized within Primary within 30-minute, and each sub-zone within the RTO.

        Manual 11, 2021, 4.2.2 and 4.2.9; 2025, 4.4.3.
        """
        zones = (RTO, *sub_zones)
        products = tuple(sorted(rules.products, key=list(SERVICE_OF_PRODUCT).index))
        meets = np.tri(len(products), dtype=np.bool_)
        contains = np.eye(len(zones), dtype=np.bool_)
        contains[0] = True
        serves = contains[:, None, None, :] & meets[None, :, :, None]
        requirements = tuple((zone, service) for zone in zones for service in services(rules))
        return cls(zones, products, requirements, serves.reshape(-1, len(products), len(zones)))

    def in_zone(self, zone_of_resource: Integers) -> Mask:
        """[zone, resource]: the resource lies in that zone. All of them lie in the RTO."""
        zone = np.arange(len(self.zones))[:, None]
        inside: Mask = (zone == 0) | (zone == zone_of_resource)
        return inside

    def counts(self, product: ReserveProduct, zone_of_resource: Integers) -> Array:
        """[requirement, resource]: the MW that each requirement gets from a MW of `product`."""
        return self.serves[:, self.products.index(product), zone_of_resource].astype(np.float64)

    @property
    def priced(self) -> Array:
        """[zone × product, requirement]: what the dispatch prices as one MW of each product."""
        by_zone = self.serves.transpose(2, 1, 0).astype(np.float64)
        return by_zone.reshape(-1, len(self.requirements))

    def by_zone(self, product_price: Array) -> Array:
        """$/MWh [zone, product] before any cap, from the prices of the rows of `priced`.

        Each is the sum of the shadow prices that the product serves (Manual 11, 2025, 4.4.3).
        """
        return product_price.reshape(len(self.zones), len(self.products))

    def capped_prices(self, uncapped: Array, rules: Reserves) -> Array:
        """Prices within their caps, and never above a better product's (2021, 4.2.9)."""
        caps = [rules.price_caps.get(product, np.inf) for product in self.products]
        return np.minimum(uncapped, list(accumulate(caps, min)))
