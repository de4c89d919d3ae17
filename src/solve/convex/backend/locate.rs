//! Finds and opens a solver's shared library at run time.

#![allow(clippy::disallowed_methods, reason = "finding a library needs the environment, the disk and Python")]

use std::env::consts::{DLL_EXTENSION, EXE_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use libloading::Library as SharedLibrary;

use crate::diagnostic::{Code, Diagnostic, Fallible};

/// Prints a package's folder without importing it. The working folder is left out, since models may come from anyone.
const PRINT_PACKAGE_FOLDER: &str = "import sys; sys.path[:] = filter(None, sys.path); import importlib.util; \
    spec = importlib.util.find_spec(sys.argv[1]); \
    sys.stdout.buffer.write(spec.submodule_search_locations[0].encode() if spec else b'')";

/// Declares a table of a library's C functions, with `resolve` to fill it.
macro_rules! c_functions {
    ($table:ident { $(fn $name:ident($($argument:ident: $kind:ty),* $(,)?) $(-> $result:ty)?;)* }) => {
        #[expect(non_snake_case, reason = "these are the library's names")]
        pub struct $table {
            $(pub $name: unsafe extern "C" fn($($argument: $kind),*) $(-> $result)?,)*
        }

        impl $table {
            /// The pointers are good for as long as the library stays open.
            fn resolve(library: &libloading::Library) -> Result<$table, String> {
                Ok($table {
                    // SAFETY: the table gives each function the signature that the library documents.
                    $($name: *unsafe { library.get(stringify!($name).as_bytes()) }
                        .map_err(|_| concat!("it has no function ", stringify!($name)))?,)*
                })
            }
        }
    };
}
pub(super) use c_functions;

/// Where a solver's library may be, in the order of the search.
pub struct Whereabouts {
    pub solver: &'static str,
    /// It holds the library's path, and ends the search.
    pub path_variable: &'static str,
    /// It holds the folder of an installation.
    pub home_variable: &'static str,
    /// Folders of installations. A part that ends in `*` stands for any name that starts so.
    pub usual_homes: &'static [&'static str],
    /// For the system's loader.
    pub file_names: Vec<String>,
    pub package: &'static str,
    /// From the package's folder.
    pub package_folders: &'static [&'static str],
    /// Whether a file is the library, by what stands before the first dot of its name, without `lib`.
    pub is_stem: fn(&str) -> bool,
    pub how_to_get: &'static str,
}

/// Takes the functions and the version from an open library, or says why it will not do.
type Bind<Api> = fn(&SharedLibrary) -> Result<(Api, String), String>;

pub struct Found<Api> {
    pub api: Api,
    pub version: String,
    pub path: PathBuf,
    _kept_open: SharedLibrary,
}

impl Whereabouts {
    pub fn find<Api>(&self, bind: Bind<Api>) -> Fallible<Found<Api>> {
        let Whereabouts { solver, path_variable, .. } = self;
        if let Some(path) = variable(path_variable) {
            let path = std::path::absolute(&path).unwrap_or(path);
            return open(&path, bind).or_else(|reason| {
                let message = format!("cannot load {solver} from {path_variable}={}: {reason}", path.display());
                let help = format!("set {path_variable} to the library's file, or unset it to search the usual places");
                Diagnostic::error(Code::Usage, message).help(help).fail()
            });
        }
        let mut search = Hunt { whereabouts: self, bind, looked: vec![format!("{path_variable}: not set")] };
        let found = search.in_homes().or_else(|| search.by_loader()).or_else(|| search.in_package());
        found.ok_or_else(|| {
            let message =
                format!("cannot find {solver}'s library. These were tried:\n    {}", search.looked.join("\n    "));
            let help =
                format!("{}, or set {path_variable} to the library's file, or leave `--solver` out", self.how_to_get);
            Box::new(Diagnostic::error(Code::Usage, message).help(help))
        })
    }

    fn is_library(&self, file_name: &str) -> bool {
        let mut parts = file_name.strip_prefix("lib").unwrap_or(file_name).split('.');
        parts.next().is_some_and(self.is_stem) && parts.any(|part| part == DLL_EXTENSION)
    }
}

struct Hunt<'a, Api> {
    whereabouts: &'a Whereabouts,
    bind: Bind<Api>,
    /// Each place so far, with what was wrong there.
    looked: Vec<String>,
}

impl<Api> Hunt<'_, Api> {
    fn in_homes(&mut self) -> Option<Found<Api>> {
        let Whereabouts { home_variable, usual_homes, .. } = self.whereabouts;
        let libraries_of = |homes: &[PathBuf]| -> Vec<PathBuf> {
            homes.iter().flat_map(|home| ["lib", "lib64", "bin"].map(|folder| home.join(folder))).collect()
        };
        let found = match variable(home_variable) {
            Some(home) => self.in_folders(&format!("{home_variable}={}", home.display()), &libraries_of(&[home])),
            None => self.miss(home_variable, "not set"),
        };
        found.or_else(|| usual_homes.iter().find_map(|home| self.in_folders(home, &libraries_of(&expand(home)))))
    }

    fn by_loader(&mut self) -> Option<Found<Api>> {
        self.whereabouts.file_names.iter().find_map(|name| {
            open(Path::new(name), self.bind).map_or_else(|reason| self.miss("the loader's path", &reason), Some)
        })
    }

    fn in_package(&mut self) -> Option<Found<Api>> {
        let Whereabouts { package, package_folders, .. } = self.whereabouts;
        let place = format!("the Python package {package}");
        match package_folder(package) {
            Ok(root) => {
                let folders: Vec<PathBuf> = package_folders.iter().map(|folder| root.join(folder)).collect();
                self.in_folders(&format!("{place}, in {}", root.display()), &folders)
            }
            Err(reason) => self.miss(&place, &reason),
        }
    }

    fn in_folders(&mut self, place: &str, folders: &[PathBuf]) -> Option<Found<Api>> {
        let is_library = |name: &str| self.whereabouts.is_library(name);
        let files: Vec<PathBuf> = folders.iter().flat_map(|folder| entries(folder, is_library)).collect();
        if files.is_empty() {
            return self.miss(place, "no library there");
        }
        files.iter().find_map(|file| {
            open(file, self.bind).map_or_else(|reason| self.miss(&file.display().to_string(), &reason), Some)
        })
    }

    fn miss(&mut self, place: &str, reason: &str) -> Option<Found<Api>> {
        self.looked.push(format!("{place}: {reason}"));
        None
    }
}

pub fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The entries of a folder whose names fit, with the highest version first.
fn entries(folder: &Path, fits: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let names = folder.read_dir().into_iter().flatten().filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let mut names: Vec<String> = names.filter(|name| fits(name)).collect();
    let numbers = |name: &str| -> Vec<u64> {
        name.split(|letter: char| !letter.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
    };
    names.sort_by_cached_key(|name| std::cmp::Reverse((numbers(name), name.clone())));
    names.iter().map(|name| folder.join(name)).collect()
}

fn expand(pattern: &str) -> Vec<PathBuf> {
    Path::new(pattern).iter().fold(vec![PathBuf::new()], |folders, part| {
        match part.to_str().and_then(|part| part.strip_suffix('*')) {
            Some(start) => folders.iter().flat_map(|folder| entries(folder, |name| name.starts_with(start))).collect(),
            None => folders.iter().map(|folder| folder.join(part)).collect(),
        }
    })
}

fn package_folder(package: &str) -> Result<PathBuf, String> {
    // Windows's installers and virtual environments have no `python3`.
    let python = format!("{}{EXE_SUFFIX}", if cfg!(windows) { "python" } else { "python3" });
    let output = Command::new(&python).args(["-c", PRINT_PACKAGE_FOLDER, package]).stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("cannot run `{python}`: {error}"))?;
    match String::from_utf8(output.stdout) {
        Ok(folder) if output.status.success() && !folder.is_empty() => Ok(folder.into()),
        _ => Err(format!("the `{python}` on PATH does not have it")),
    }
}

fn open<Api>(path: &Path, bind: Bind<Api>) -> Result<Found<Api>, String> {
    let library = open_file(path).map_err(|error| error.to_string())?;
    let (api, version) = bind(&library).map_err(|reason| match path.is_absolute() {
        true => reason,
        false => format!("{}: {reason}", path.display()),
    })?;
    Ok(Found { api, version, path: path.to_owned(), _kept_open: library })
}

fn open_file(path: &Path) -> Result<SharedLibrary, libloading::Error> {
    #[cfg(windows)]
    if path.is_absolute() {
        use libloading::os::windows::{LOAD_WITH_ALTERED_SEARCH_PATH, Library};
        // SAFETY: as below. The flag finds the libraries that lie beside it.
        return unsafe { Library::load_with_flags(path, LOAD_WITH_ALTERED_SEARCH_PATH) }.map(Into::into);
    }
    // SAFETY: this runs the initialisers of a solver that the user installed, which ask nothing of their caller.
    unsafe { SharedLibrary::new(path) }
}
