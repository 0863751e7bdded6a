import numpy as np

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.nodes.capture import Player

TENTH = SECOND // 10


def three_blocks():
    return (AudioBlock(np.full((100, 2), number), 1000, 0) for number in range(3))


def test_a_block_comes_when_its_last_sample_is_due_and_is_stamped_at_its_first():
    player = Player(three_blocks, loop=False)
    assert not list(player.due(50 * TENTH))
    assert [block.stamp for block in player.due(52 * TENTH + 5)] == [50 * TENTH, 51 * TENTH]
    assert not player.ended
    assert len(list(player.due(60 * TENTH))) == 1
    assert player.ended


def test_a_loop_goes_on_without_a_gap():
    player = Player(three_blocks, loop=True)
    blocks = [*player.due(0), *player.due(5 * TENTH)]
    assert [block.samples[0, 0] for block in blocks] == [0, 1, 2, 0, 1]
    assert [block.stamp for block in blocks] == [step * TENTH for step in range(5)]


def test_a_jump_of_the_clock_brings_no_flood():
    player = Player(three_blocks, loop=True)
    assert not [*player.due(0), *player.due(1000 * SECOND)]
    assert [block.stamp for block in player.due(1000 * SECOND + TENTH)] == [1000 * SECOND]
