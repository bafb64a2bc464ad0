import numpy as np
import pytest
from helpers import random_data
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

import survkit
from survkit import baselines

X, Y = random_data(0, n=150, p=8, effect=1.5)


@pytest.mark.parametrize(
    "name", ["SurvivalTree", "SurvivalForest", "SupervisedPCA", "SupervisedClustering"]
)
def test_each_predicts_new_patients(name):
    model = getattr(baselines, name)(random_state=0).fit(X, Y)
    assert model.score(*random_data(1, n=300, p=8, effect=1.5)) > 0.68
    assert model.summary().index[0] == "x0"


def test_supervised_pca_is_cox_on_the_first_component():
    best = survkit.univariate_cox(X, Y, test="score").p.nsmallest(3).index
    component = PCA(1).fit_transform(scale(X[best]))
    expected = component[:, 0] * survkit.cox_regression(component, Y).beta.iloc[0]
    risk = baselines.SupervisedPCA(n_features=3).fit(X, Y).predict(X)
    assert_allclose(risk - risk.mean(), expected, atol=1e-6)


def test_supervised_clustering_is_k_means():
    clustered = X.assign(x0=X.x0 + 8 * (X.x0 > 0))
    risk = baselines.SupervisedClustering(n_features=1, random_state=0).fit(clustered, Y)
    labels = KMeans(2, random_state=0).fit_predict(clustered[["x0"]])
    assert (risk.predict(clustered) == (labels == labels[X.x0.argmax()])).all()


def test_a_diverging_column_gets_no_weight():
    with pytest.warns(survkit.DataWarning, match="infinite for 'leak'"):
        model = baselines.CoxRegression().fit(X.assign(leak=Y["event"] * 1), Y)
    assert_allclose(model.coef_, np.append(survkit.cox_regression(X, Y).beta, 0))
