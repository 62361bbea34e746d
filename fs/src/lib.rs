//! The FUSE daemon: requests to volume calls, errors to errno.
