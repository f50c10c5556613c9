import { create, type MessageInitShape, toBinary } from '@bufbuild/protobuf';
import {
  AttributeProto_AttributeType,
  ModelProtoSchema,
  type NodeProtoSchema,
  TensorProto_DataType,
  type TensorProtoSchema,
  type ValueInfoProtoSchema,
} from 'onnx-buf';
import { DIMENSIONS } from '../../proto/bundle/bundle.js';
import { ONNX_NAMES } from '../../proto/bundle/onnx-session.js';
import type { Parameters } from '../training/trainer.js';

const { FLOAT, INT32, INT64, UINT32 } = TensorProto_DataType;

function constant(
  name: string,
  dataType: number,
  dims: number[],
  values: ArrayBufferView,
): MessageInitShape<typeof TensorProtoSchema> {
  return {
    name,
    dataType,
    dims: dims.map(BigInt),
    rawData: new Uint8Array(values.buffer as ArrayBuffer, values.byteOffset, values.byteLength),
  };
}

function port(
  name: string,
  elemType: number,
  ...shape: (string | number)[]
): MessageInitShape<typeof ValueInfoProtoSchema> {
  const dim = shape.map((size) => ({
    value:
      typeof size === 'string'
        ? ({ case: 'dimParam', value: size } as const)
        : ({ case: 'dimValue', value: BigInt(size) } as const),
  }));
  return { name, type: { value: { case: 'tensorType', value: { elemType, shape: { dim } } } } };
}

function node(
  output: string,
  opType: string,
  ...input: string[]
): MessageInitShape<typeof NodeProtoSchema> {
  const attribute =
    opType === 'ReduceSum'
      ? [{ name: 'keepdims', type: AttributeProto_AttributeType.INT, i: 0n }]
      : [];
  return { name: output, opType, input, output: [output], attribute };
}

/** An ONNX graph of the paper's role difference, D(u, v) = (d * d) . l + |d . r|. */
export function exportOnnx({ x, l, r }: Parameters, asns: Uint32Array): Uint8Array {
  const { rowsU, rowsV, distance, vector, height } = ONNX_NAMES;
  const graph = {
    name: 'beam',
    docString: `${rowsU} and ${rowsV} are positions in the output "${ONNX_NAMES.asns}".`,
    input: [port(rowsU, INT32, 'pairs'), port(rowsV, INT32, 'pairs')],
    output: [
      port(distance, FLOAT, 'pairs'),
      port(vector, FLOAT, 'pairs', DIMENSIONS),
      port(height, FLOAT, 'pairs'),
      port(ONNX_NAMES.asns, UINT32, asns.length),
    ],
    initializer: [
      constant('x', FLOAT, [asns.length, DIMENSIONS], x),
      constant('l', FLOAT, [DIMENSIONS], l),
      constant('r', FLOAT, [DIMENSIONS], r),
      constant('as_numbers', UINT32, [asns.length], asns),
      constant('dimension_axis', INT64, [1], BigInt64Array.of(1n)),
    ],
    node: [
      node('xu', 'Gather', 'x', rowsU),
      node('xv', 'Gather', 'x', rowsV),
      node('d', 'Sub', 'xv', 'xu'),
      node('dd', 'Mul', 'd', 'd'),
      node('ddl', 'Mul', 'dd', 'l'),
      node('proximity', 'ReduceSum', 'ddl', 'dimension_axis'),
      node('dr', 'Mul', 'd', 'r'),
      node('descent', 'ReduceSum', 'dr', 'dimension_axis'),
      node('hierarchy', 'Abs', 'descent'),
      node(distance, 'Add', 'proximity', 'hierarchy'),
      node('sqrt_l', 'Sqrt', 'l'),
      node(vector, 'Mul', 'xu', 'sqrt_l'),
      node('xur', 'Mul', 'xu', 'r'),
      node(height, 'ReduceSum', 'xur', 'dimension_axis'),
      node(ONNX_NAMES.asns, 'Identity', 'as_numbers'),
    ],
  };
  const model = create(ModelProtoSchema, {
    irVersion: 8n,
    producerName: 'beamwatch-train',
    opsetImport: [{ domain: '', version: 17n }],
    graph,
  });
  return toBinary(ModelProtoSchema, model);
}
