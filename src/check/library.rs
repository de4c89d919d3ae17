//! The standard library, embedded in the binary.

macro_rules! modules {
    ($($name:literal => $path:literal,)*) => {
        pub const MODULES: &[(&str, &str)] = &[$(($name, include_str!(concat!("../../stdlib/", $path))),)*];
    };
}

modules! {
    "std.units" => "units.grid",
    "std.network" => "network.grid",
    "std.regulation" => "regulation.grid",
    "std.radial" => "radial.grid",
    "std.angles" => "angles.grid",
    "std.ac" => "ac.grid",
    "std.dc" => "dc.grid",
    "std.ac_check" => "ac_check.grid",
    "std.distflow" => "distflow.grid",
    "std.devices" => "devices.grid",
    "std.devices.storage" => "devices/storage.grid",
    "std.devices.thermal" => "devices/thermal.grid",
    "std.devices.renewable" => "devices/renewable.grid",
    "std.devices.stepped" => "devices/stepped.grid",
    "std.devices.reactive" => "devices/reactive.grid",
    "std.devices.supply" => "devices/supply.grid",
    "std.devices.demand" => "devices/demand.grid",
    "std.devices.soft_open_point" => "devices/soft_open_point.grid",
    "std.hvdc" => "hvdc.grid",
    "std.carbon" => "carbon.grid",
    "std.flexibility" => "flexibility.grid",
    "std.cases.ieee9" => "cases/ieee9.grid",
    "std.cases.ieee14" => "cases/ieee14.grid",
    "std.cases.ieee30" => "cases/ieee30.grid",
    "std.cases.ieee39" => "cases/ieee39.grid",
    "std.cases.ieee57" => "cases/ieee57.grid",
    "std.cases.ieee118" => "cases/ieee118.grid",
    "std.cases.feeder33" => "cases/feeder33.grid",
}

pub const PRELUDE: &str = "std.units";

pub fn source(name: &str) -> Option<&'static str> {
    MODULES.iter().find(|(module, _)| *module == name).map(|(_, text)| *text)
}

/// The `##` lines that open a module.
pub fn doc(module: &str) -> Option<String> {
    let lines = source(module)?.lines().map_while(|line| line.strip_prefix("##"));
    Some(lines.map(str::trim).collect::<Vec<_>>().join("\n"))
}

/// The module to use for a component of this name.
pub fn module_providing(component: &str) -> Option<&'static str> {
    let declaration = format!("\ncomponent {component} {{");
    let (declaring, _) = MODULES.iter().find(|(_, text)| text.contains(&declaration))?;
    // A part of a module goes by the name of its parent.
    if let Some((parent, _)) = declaring.rsplit_once('.').filter(|(parent, _)| source(parent).is_some()) {
        return Some(parent);
    }
    // A module that others build on is of no use alone.
    let import = format!("\nuse {declaring}\n");
    let builders = MODULES.iter().filter(|(_, text)| text.contains(&import) && !text.contains("\nneeds "));
    builders.map(|(name, _)| *name).next().or(Some(declaring))
}
