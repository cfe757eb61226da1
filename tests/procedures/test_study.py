def test_a_small_study_breaks_no_promise(benchmark_script):
    study = benchmark_script("study")
    cases = [study.run_case(number, seed=100) for number in range(80)]  # each kind of unit, of each part
    assert {case.kind for case in cases} == set(study.KINDS)
    assert study.summarise(cases) == []
