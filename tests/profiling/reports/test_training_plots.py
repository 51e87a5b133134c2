from cstool.history import LossCurve
from cstool.profiling.reports.training_plots import draw_results, plot_losses
from cstool.scores import Scores

SKIPPED = LossCurve(stage="Pretraining", steps=0, losses=())
TRAINED = LossCurve(stage="Fine-tuning", steps=3, losses=(1.0, 0.5, 0.25))


def test_a_report_has_no_plot_for_a_stage_of_no_steps():
    assert plot_losses([[SKIPPED, TRAINED]]) == plot_losses([[TRAINED]])
    assert plot_losses([[SKIPPED]]) is None


def test_a_notebook_figure_has_no_axes_for_a_stage_of_no_steps():
    scores = Scores(labels=("sit", "walk"), confusion_by_user={"a": ((2, 0), (1, 1))})
    titles = [axes.get_title("left") for axes in draw_results(scores, [SKIPPED, TRAINED]).axes]
    assert "Fine-tuning" in titles
    assert "Pretraining" not in titles
