"""Fail if modules of the package import each other in a circle; late and typing-only imports count."""

import sys

import grimp
import networkx as nx

package = grimp.build_graph("sparseplace", exclude_type_checking_imports=False, cache_dir=None)
imports = nx.DiGraph({module: package.find_modules_directly_imported_by(module) for module in package.modules})
knots = [modules for modules in nx.strongly_connected_components(imports) if len(modules) > 1]
for modules in knots:
    print("Import circle:", " -> ".join(module for module, _ in nx.find_cycle(imports.subgraph(modules))))
sys.exit(bool(knots))
