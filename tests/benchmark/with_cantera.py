"""Methane on platinum in Cantera's own plug-flow reactor. It needs Cantera 3.2."""

import cantera as ct


def conversion():
    """At the default tolerances: at 1e-5 or looser, the integrator fails at the inlet."""
    surface = ct.Interface("methane_pox_on_pt.yaml", "Pt_surf")
    gas = surface.adjacent["gas"]
    gas.TPX = 1073, ct.one_atm, "CH4:1, O2:1.5, AR:0.1"
    surface.TP = gas.TP
    fed = gas["CH4"].Y[0]
    reactor = ct.FlowReactor(gas, energy="off", clone=False)
    reactor.area, reactor.surface_area_to_volume_ratio = 1.0, 1e5
    reactor.mass_flow_rate = gas.density * 0.4 / 60
    ct.ReactorSurface(surface, reactor, clone=False)
    ct.ReactorNet([reactor]).advance(0.003)
    return {"conversion": 1 - reactor.phase["CH4"].Y[0] / fed}
