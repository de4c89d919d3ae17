//! Compiles programs to machine code with Cranelift.

mod arithmetic;
mod emit;
mod sincos;

use std::sync::LazyLock;

use cranelift_codegen::Context;
use cranelift_codegen::ir::UserFuncName;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::code::{KernelBuffers, Width};
use super::program::Program;
use super::table::OperandTable;

/// Whether `a·b + c` is one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Products {
    Fused,
    Rounded,
}

static HOST: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    // Programs come simplified, so the optimiser would only take time.
    flags.set("opt_level", "none").ok()?;
    flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).ok()?;
    flags.set("unwind_info", "false").ok()?;
    // Windows needs a large frame's pages touched in order.
    flags.set("enable_probestack", "true").ok()?;
    flags.set("probestack_strategy", "inline").ok()?;
    cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()
});

/// `None` where no code is made for the host. These two architectures always have vectors of two doubles.
pub fn host_products() -> Option<Products> {
    let isa = HOST.as_ref().filter(|_| cfg!(any(target_arch = "x86_64", target_arch = "aarch64")))?;
    Some(if isa.has_native_fma() { Products::Fused } else { Products::Rounded })
}

/// The argument of every compiled loop.
#[repr(C)]
struct KernelArguments {
    instances: usize,
    repeats: *const u32,
    indices: *const u32,
    numbers: *const f64,
    slots: *const u32,
    x: *const f64,
    weights: *const f64,
    residual: *mut f64,
    matrix: *mut f64,
}

type EntryPoint = unsafe extern "C" fn(*const KernelArguments);

/// Machine code, which stays for the life of the process.
pub struct Compiled(EntryPoint);

impl Compiled {
    /// # Safety
    ///
    /// As for [`super::code::Kernel::run`].
    pub unsafe fn run(&self, table: &OperandTable, slots: &[u32], buffers: &mut KernelBuffers) {
        let arguments = KernelArguments {
            instances: table.instances,
            repeats: table.repeats.as_ptr(),
            indices: table.indices.as_ptr(),
            numbers: table.numbers.as_ptr(),
            slots: slots.as_ptr(),
            x: buffers.x.as_ptr(),
            weights: buffers.weights.as_ptr(),
            residual: buffers.residual.as_mut_ptr(),
            matrix: buffers.matrix.as_mut_ptr(),
        };
        // SAFETY: the code reads the table and the slots once through, and touches only the places that they name.
        unsafe { (self.0)(&arguments) }
    }
}

/// `None` where the host refuses, as one that forbids executable memory does.
pub fn compile(program: &Program, products: Products, width: Width) -> Option<Compiled> {
    let isa = HOST.clone()?;
    let mut context = Context::for_function(emit::function(program, products, width, isa.frontend_config()));
    let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
    let id = module.declare_anonymous_function(&context.func.signature).ok()?;
    module.define_function(id, &mut context).ok()?;
    module.finalize_definitions().ok()?;
    // SAFETY: the function has this signature, in the host's convention. Dropping a module does not free its code.
    Some(Compiled(unsafe { std::mem::transmute::<*const u8, EntryPoint>(module.get_finalized_function(id)) }))
}

/// The program in Cranelift's textual IR, where code is made for the host.
pub fn text(program: &Program, name: &str) -> Option<String> {
    let mut function = emit::function(program, host_products()?, Width::One, HOST.as_ref()?.frontend_config());
    function.name = UserFuncName::testcase(name);
    Some(function.display().to_string())
}
