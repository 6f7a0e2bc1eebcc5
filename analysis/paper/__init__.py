"""The paper's figures, one module each, through the public interface alone."""
