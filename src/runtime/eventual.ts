/** A value that is usually at hand. In workerd each promise costs a warm request about as much as a whole step. */
export type Eventual<T> = T | Promise<T>;

/** Goes on at once if the value is at hand. */
export function andThen<T, U>(value: Eventual<T>, next: (value: T) => Eventual<U>): Eventual<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
