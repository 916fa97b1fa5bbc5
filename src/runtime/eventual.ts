/** A value that is usually at hand. Promises were a fair share of a remembered refusal's time in workerd. */
export type Eventual<T> = T | Promise<T>;

/** Goes on at once if the value is at hand. */
export function andThen<T, U>(value: Eventual<T>, next: (value: T) => Eventual<U>): Eventual<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
