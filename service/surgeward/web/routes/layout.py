"""What a display needs to know of a plant, apart from its state."""

from fastapi import APIRouter

from surgeward.advice.unchecked import NAMES
from surgeward.advice.wording import QUANTITIES
from surgeward.hydraulics.network import network_of
from surgeward.hydraulics.route import route_through
from surgeward.plant.units import Unit
from surgeward.web.access import viewer
from surgeward.web.context import PLANT, Host, Json

router = APIRouter(tags=["plants"])


@router.get(f"{PLANT}/layout", dependencies=[viewer])
def layout(host: Host) -> Json:
    """The units that advice can name, the pipes on the way through each, and the limits and checks in words."""
    site = host.pipeline.binding.site
    plant, network = site.plant, network_of(site.plant)
    targets = [
        {
            "id": target.id,
            "kind": "unit" if isinstance(target, Unit) else "valve",
            "in_service": target.id not in site.out_of_service,
            "inlet": target.from_node,
            "relief_valves": [
                valve.id
                for valve in plant.relief_valves
                if valve.unit == target.id or valve.set_pressure is not None
            ],
            "route": [stretch._asdict() for stretch in route_through(network, target.id)],
        }
        for target in plant.units or plant.valves
    ]
    return {
        "plant": host.name,
        "plant_hash": plant.digest,
        "time_zone": plant.time_zone,
        "targets": targets,
        "quantities": {key: {"name": name, "unit": unit} for key, (name, unit) in QUANTITIES.items()},
        "unchecked": NAMES,
    }
