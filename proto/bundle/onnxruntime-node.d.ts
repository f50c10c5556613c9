// Release 1.17.0 ships no declarations of its own; it re-exports onnxruntime-common.
declare module 'onnxruntime-node' {
  export * from 'onnxruntime-common';
}
