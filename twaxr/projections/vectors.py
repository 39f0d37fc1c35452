"""The fixed mixes that derive the vector leads X, Y and Z from the standard twelve."""

import xarray as xr

from twaxr.model.errors import require_choice

FRANK = ("X", "Y", "Z")
CHEST = ("V1", "V2", "V3", "V4", "V5", "V6")
SOURCES = (*CHEST, "I", "II")
TRANSFORMS = {
    # Kors and others, Eur Heart J 1990.
    "kors": (
        (-0.13, 0.05, -0.01, 0.14, 0.06, 0.54, 0.38, -0.07),
        (0.06, -0.02, -0.05, 0.06, -0.17, 0.13, -0.07, 0.93),
        (-0.43, -0.06, -0.14, -0.20, -0.11, 0.31, 0.11, -0.23),
    ),
    # The inverse Dower matrix of Edenbrandt and Pahlm, J Electrocardiol 1988.
    "dower": (
        (-0.172, -0.074, 0.122, 0.231, 0.239, 0.194, 0.156, -0.010),
        (0.057, -0.019, -0.106, -0.022, 0.041, 0.048, -0.227, 0.887),
        (-0.229, -0.310, -0.246, -0.063, 0.055, 0.108, 0.022, 0.102),
    ),
}


def vector_weights(transform: str = "kors") -> xr.DataArray:
    """Give the weights with which `mix` derives the Frank leads from I, II and V1 to V6.

    Parameters
    ----------
    transform : {"kors", "dower"}, default "kors"
        The regression matrix of Kors (1990), or the inverse Dower matrix (Edenbrandt 1988).

    Returns
    -------
    xarray.DataArray
        Over lead, and the components X, Y and Z.
    """
    require_choice("transform", transform, TRANSFORMS)
    labels = {"component": list(FRANK), "lead": list(SOURCES)}
    attrs = {"source": f"the {transform.title()} transform"}
    return xr.DataArray(list(TRANSFORMS[transform]), labels, name="weights", attrs=attrs).T
