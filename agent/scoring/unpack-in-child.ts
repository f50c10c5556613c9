/** The child process that unpacks a bundle, so that the agent never loads onnxruntime. */
import { serveParent } from '../runtime/child-task.js';
import { unpackModel, type UnpackRequest } from './unpack-model.js';

await serveParent<UnpackRequest>(unpackModel);
