"""`python -m benchmarks [SECTION ...] [--device gpu] [--against COMMIT] [--write]`, from the checkout."""

import argparse

from explore.runtime import prepare_process

prepare_process()


def main() -> None:
    import jax

    from benchmarks import (
        accuracy,
        building,
        duties,
        engines,
        gpu,
        operations,
        own_paths,
        page,
        scale,
        search,
        synthesis,
        workbench,
    )
    from explore.search.devices import DEVICE_CHOICES, Devices

    measurements = (
        engines.engines,
        engines.gradients,
        engines.python,
        scale.analysis,
        scale.scale,
        scale.runs,
        workbench.workbench,
        building.building,
        duties.duties,
        operations.operations,
        accuracy.accuracy,
        search.seeds,
        search.search,
        own_paths.own_paths,
        synthesis.synthesis,
        gpu.gpu,
    )
    sections = {measurement.__name__: measurement for measurement in measurements}
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Measure assur4 beside its peers."
    )
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of: {', '.join(sections)}; by default all"
    )
    parser.add_argument("--device", choices=DEVICE_CHOICES, default="auto")
    parser.add_argument("--write", action="store_true", help="put the results into the manual's page")
    parser.add_argument(
        "--against", metavar="COMMIT", help="also print `runs` and `building` over this commit"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section is called {', '.join(unknown)}")
    # The section that reports a compile time must find nothing compiled.
    jax.config.update("jax_enable_compilation_cache", "engines" not in (options.sections or sections))
    devices = Devices.choose(options.device)
    for name in ["machine", *(options.sections or sections)]:
        earlier = [options.against] if name in ("runs", "building") else []
        text = sections.get(name, page.machine)(devices, *earlier)
        print(f"\n## {name}\n\n{text}", flush=True)
        if options.write:
            page.write_section(name, text)


if __name__ == "__main__":
    main()
