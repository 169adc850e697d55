"""Applies the request's calibration to one order's forecast."""

from dataclasses import replace

import numpy as np

from sojourn.app.routes.floor.state import State
from sojourn.app.schema.calibration import calibrated, fading
from sojourn.engine.floor.simulation import when_done
from sojourn.engine.forecast import Forecast
from sojourn.engine.refusal import Caveat


def corrected_forecast(state: State, model: Forecast) -> tuple[Forecast, bool]:
    """The corrected forecast with its warnings, and whether the correction has faded."""
    request, floor = state.request, state.floor
    if not state.correction:
        return model, False
    caveats = list(model.caveats)
    if model.futures:
        (has_faded,) = state.correction.apply_to_futures(model.futures, np.array([floor.ahead]))
        work, undone = when_done(
            floor, model.futures.ends[:, 0], model.distribution.error or 0.0, request.tolerance
        )
        work = replace(work, resolution=max(work.resolution, state.correction.resolution))
        caveats = [*(caveat for caveat in caveats if caveat.code != "never_done"), *undone]
    else:
        work, has_faded = calibrated(request.calibration, model.distribution, floor.ahead)
    caveats += fading(has_faded)
    if floor.under_way and not has_faded:
        message = "The calibration was learned on new orders, and this one is already under way."
        caveats.append(Caveat("beyond_calibration", message))
    return replace(model, distribution=work, caveats=tuple(caveats)), bool(has_faded)
