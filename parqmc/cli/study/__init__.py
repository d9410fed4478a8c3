"""The subcommands of `parqmc study`."""
