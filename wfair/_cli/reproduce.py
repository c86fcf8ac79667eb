"""``wfair reproduce``."""

import argparse
from contextlib import closing
from pathlib import Path

import wfair
from wfair._base.warnings import require


def run(args: argparse.Namespace) -> int:
    for module in ("matplotlib", "tqdm"):
        require(module, "plot")
    from wfair._cli.experiments import compas, extensions, null_law, pictures, size_power
    from wfair._cli.experiments.study import Study

    datasets = {Path(file).stem: wfair.datasets.load_compas(file) for file in args.compas}
    if len(datasets) < len(args.compas):
        raise ValueError("two --compas files have the same name, and so would their figures")
    folder = Path(args.output)
    folder.mkdir(parents=True, exist_ok=True)
    with closing(Study(folder, args.seed, args.quick)) as study:
        null_law.run(study)
        pictures.most_favourable(study)
        pictures.landscapes(study)
        pictures.inner_curves(study)
        for name, data in datasets.items():
            compas.run(study, name, data)
        size_power.run(study)
        extensions.run(study)
    return 0
