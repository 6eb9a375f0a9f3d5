"""Multinomial logistic regression, and making its scores as sure as its answers are right."""

import numpy as np

_FOLDS = 4
_ENOUGH_RECORDINGS = 500  # held out; further folds would cost a fit each, and change little
_LIMITS = [(-3.0, 3.0), (0.0, 1.0)]
_USUAL_EVENTS = 1000


def fit_logistic(
    layouts: np.ndarray, classes: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and biases of a multinomial logistic regression. Overwrites `layouts`."""
    from sklearn.linear_model import LogisticRegression

    centre = layouts.mean(axis=0)
    layouts -= centre  # the same optimum, in far fewer iterations
    # Weighting the examples sets the penalty in every release; its own setting changes its name.
    weight = np.full(len(classes), 1 / penalty)
    fitted = LogisticRegression(max_iter=1000).fit(layouts, classes, sample_weight=weight)
    weights, biases = fitted.coef_, fitted.intercept_ - fitted.coef_ @ centre
    if len(weights) == 1:  # for two classes, scikit-learn keeps the difference only
        weights, biases = np.r_[-weights, weights] / 2, np.r_[-biases, biases] / 2
    return weights.astype(np.float32), biases.astype(np.float32)


def odds(
    weights: np.ndarray, biases: np.ndarray, layout: np.ndarray, factor: float = 1
) -> np.ndarray:
    """Of each class against the likeliest, for the logits factor · (weights · layout + biases)."""
    logits = factor * (weights @ layout.astype(np.float64) + biases)
    return np.exp(logits - logits.max())


def sharpness(calibration: np.ndarray, events: np.ndarray | int) -> np.ndarray:
    """The factor of the logits, exp(a) · (events / 1000)^b, for a calibration (a, b, most).

    Events beyond `most`, which training seldom saw, add nothing.
    """
    a, b, most = calibration
    return np.exp(a) * (np.minimum(events, most) / _USUAL_EVENTS) ** b


def fit_calibration(
    layouts: np.ndarray, classes: np.ndarray, owners: np.ndarray, events: np.ndarray, penalty: float
) -> np.ndarray:
    """The calibration with the best likelihood on recordings that the classifier has not seen.

    Row n of `layouts` holds the first `events[n]` events of recording `owners[n]`, and `classes`
    has each recording's class. A fold is a run of each class's recordings, since neighbouring
    files are often alike. With fewer recordings of every class than folds, the logits stay.
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    sizes, folds = np.bincount(classes), np.full(len(classes), -1)
    for index in np.flatnonzero(sizes >= _FOLDS):
        folds[classes == index] = np.arange(sizes[index]) * _FOLDS // sizes[index]
    most, rows, parts = float(np.percentile(events, 90)), [], []
    for fold in range(folds.max() + 1):
        held = folds[owners] == fold
        weights, biases = fit_logistic(layouts[~held], classes[owners[~held]], penalty)
        rows.append(np.flatnonzero(held))
        parts.append(layouts[held] @ weights.T + biases)
        if np.sum((folds >= 0) & (folds <= fold)) >= _ENOUGH_RECORDINGS:
            break
    if not rows:
        return np.array([0, 0, most])
    logits, seen = np.concatenate(parts).astype(float), np.concatenate(rows)
    # As in Platt scaling, one wrong answer is imagined, so that a few right ones prove little.
    doubt = 1 / (len(np.unique(owners[seen])) + 2)
    targets = np.eye(len(sizes))[classes[owners[seen]]] * (1 - doubt) + doubt / len(sizes)

    def loss(ab: np.ndarray) -> float:
        factors = sharpness(np.r_[ab, most], events[seen])
        return -np.mean(targets * log_softmax(logits * factors[:, None], axis=1)) * len(sizes)

    return np.r_[minimize(loss, [0, 0], bounds=_LIMITS).x, most]


def is_calibration(values: np.ndarray) -> bool:
    """Check that three numbers from a model file are a valid result of `fit_calibration`."""
    limits = [*_LIMITS, (1, np.inf)]
    return all(low <= value <= high for value, (low, high) in zip(values, limits, strict=True))
