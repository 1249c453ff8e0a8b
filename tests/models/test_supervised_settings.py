import pytest

from semsyn import SemsynError
from semsyn.nn import LstmEncoder, TransformerEncoder
from semsyn.training.building import model_class
from tests.tiny import config_of


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model.arc_size=0", "model.arc_size must be a whole number above 0, not 0"),
        ("model.dual_share=1", "model.dual_share must be a number from 0 to below 1, not 1"),
        ("model.tree=oak", "model.tree must be one of projective, nonprojective, not 'oak'"),
        ("model.order=2", "model.order must be 1, or 2 with model.tree=projective, not 2"),
        ("model.order=2 model.tree=projective model.through_tree=perturb", "one of none, marginals"),
        ("model=joint_eisner model.label_filter=3", "model.label_filter must be true or false, not 3"),
        ("model=dag model.layer=frames", "model.layer must be one of auto, graph, tree, not 'frames'"),
        ("encoder.layers=0", "encoder.layers must be a whole number above 0, not 0"),
        ("encoder=minilm encoder.window=4", "encoder.window must be at least 16, or null, not 4"),
    ],
)
def test_a_bad_setting_is_refused_before_any_data_is_read(overrides, message):
    with pytest.raises(SemsynError, match=message):
        model_class(config_of(*overrides.split()))


@pytest.mark.parametrize(
    "choice", ["model=arc_factored", "model=joint_eisner", "model=dag", "encoder=minilm"]
)
def test_the_configs_hold_the_classes_defaults(choice):
    config = config_of(choice)
    encoder = TransformerEncoder if "minilm" in choice else LstmEncoder
    for section, owner in (("model", model_class(config)), ("encoder", encoder)):
        fields = owner.settings_class.model_fields
        keys = config[section].keys() - {
            "_target_",
            "name",
            "calibration_share",
            "features",
            "spans",
            "tokenizer",
            "rolesets_by_form",
        }
        assert {key: fields[key].default for key in keys} == {key: config[section][key] for key in keys}
