from prdportal.imports import kinds
from prdportal.imports.reference import Organizations, Parameters

kinds.register(Organizations())
kinds.register(Parameters())
