"""LLVM's part: from IR to a processor's object file, or to a card's PTX."""

from __future__ import annotations

from functools import cache

from llvmlite import binding as llvm

LEAST_CARD = "sm_75"
"""PTX for this architecture runs on every later one. It is the oldest that CUDA 13 supports."""
CARD_TRIPLE = "nvptx64-nvidia-cuda"


@cache
def processor() -> tuple[str, str]:
    """Return LLVM's name for this processor, and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def register_bytes() -> int:
    """Return the size of this processor's widest vector registers, in bytes."""
    features = processor()[1].split(",")
    if "+avx512f" in features:
        return 64
    return 32 if "+avx" in features else 16


def processor_machine() -> llvm.TargetMachine:
    """Return a new code generator for this processor."""
    cpu, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=1, jit=True)


def object_file(text: str) -> bytes:
    """Return the machine code of some IR, for this processor."""
    machine = processor_machine()
    return machine.emit_object(_module(text, machine))


def ptx(text: str) -> str:
    """Return the PTX of some IR."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(CARD_TRIPLE).create_target_machine(cpu=LEAST_CARD, opt=1)
    # The loops are long already, and unrolling them would slow the driver's assembler by half.
    header = ".address_size 64\n"
    return machine.emit_assembly(_module(text, machine)).replace(header, f'{header}.pragma "nounroll";\n', 1)


def _module(text: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    """Return the IR, checked, with its variables in registers. It is in vectors already, so needs no more."""
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_function_pass_manager()
    passes.add_sroa_pass()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options())
    for function in module.functions:
        if not function.is_declaration:
            passes.run(function, builder)
    return module
