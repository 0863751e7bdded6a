from devenv.reference import PAGE, reference


def test_the_reference_is_what_the_code_gives():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run `make reference`"
