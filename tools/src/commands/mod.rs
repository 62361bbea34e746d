//! One module for each command: its arguments, and `run`.

pub mod burn;
pub mod completions;
pub mod damage;
pub mod decode;
pub mod dump;
pub mod export;
pub mod extract;
pub mod finalize;
pub mod history;
pub mod info;
pub mod manual;
pub mod mount;
pub mod new;
pub mod rescue;
pub mod unmount;
pub mod verify;
