from cmfuot_ros.base.findings import Finding
from cmfuot_ros.nodes.reception import Reception

WELL = [Finding("image", "ok", "image: 7.0 Hz", (("rate (Hz)", "7.0"),))]
WAITING = [Finding("image", "warning", "waiting for image")]


def test_a_loss_replaces_the_word_that_an_input_is_in_order_while_it_lasts():
    reception = Reception("image")
    for second in range(10):
        reception.came(second)
        reception.lost(3, second)
    (finding,) = reception.amended(WELL, 10)
    assert (finding.level, finding.values) == ("warning", WELL[0].values)
    assert "75% of the messages of image are lost" in finding.message
    assert reception.amended(WELL, 20) == WELL


def test_a_few_losses_are_let_pass():
    reception = Reception("image")
    for tick in range(100):
        reception.came(tick / 10)
    reception.lost(8, 5)
    assert reception.amended(WELL, 10) == WELL


def test_a_publisher_that_is_there_but_not_heard_is_named_with_the_remedy():
    reception = Reception("image")
    assert reception.amended(WAITING, 100) == WAITING
    reception.offered(["camera"], 100)
    assert reception.amended(WAITING, 102) == WAITING
    reception.offered(["camera"], 105)
    reception.lost(250, 105)
    (finding,) = reception.amended(WAITING, 106)
    assert finding.message.startswith("waiting for image. The node camera offers it")
    assert "restart it" in finding.message
